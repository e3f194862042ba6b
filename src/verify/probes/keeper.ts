import { tableDrift } from '../../firewall/live.js';
import { TWIN } from '../../firewall/ruleset.js';
import { REPAIR } from '../../host/problem.js';
import { initOf, KEEPER } from '../../host/services/services.js';
import { enforcedRulesets } from '../../relay/control/policy-source.js';
import { type Finding, fail, type Probe, pass } from '../probe.js';

export const keeper: Probe = {
  code: 'keeper',
  title: 'The table outlasts a flush',
  fix: REPAIR,
  async run({ site }): Promise<Finding> {
    if (!(await initOf(site.init).isRunning(KEEPER))) return fail('the keeper is not running');
    if (!site.hasTwin) return pass('the keeper is running, and puts it back');
    const drift = await tableDrift(enforcedRulesets(site).plain, TWIN);
    return drift ? fail(drift) : pass('the keeper holds a twin, rule for rule');
  },
};
