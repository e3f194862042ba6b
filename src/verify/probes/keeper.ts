import { tableDrift } from '../../firewall/live.js';
import { nftables } from '../../firewall/nft.js';
import { TABLES } from '../../firewall/tables.js';
import { REPAIR } from '../../host/problem.js';
import { DAEMON, initOf } from '../../host/services/services.js';
import { enforcedRulesets } from '../../relay/control/policy-source.js';
import { type Finding, fail, type Probe, pass } from '../probe.js';

export const keeper: Probe = {
  code: 'keeper',
  title: 'The table outlasts a flush, or is put back',
  fix: REPAIR,
  async run({ site }): Promise<Finding> {
    if (!(await initOf(site.init).isRunning(DAEMON))) return fail('the daemon is not running');
    if (!site.hasTwin) return pass('the daemon is running, and puts it back');
    const drift = await tableDrift(nftables, enforcedRulesets(site).plain, TABLES.owned);
    return drift ? fail(drift) : pass('an owned table has the same rules, rule for rule');
  },
};
