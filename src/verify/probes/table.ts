import { firewallOf } from '../../firewall/choice.js';
import { tableDrift } from '../../firewall/live.js';
import { readText } from '../../host/files/files.js';
import { REPAIR } from '../../host/problem.js';
import { enforcedRulesets } from '../../relay/control/policy-source.js';
import { type Finding, fail, type Probe, pass } from '../probe.js';

export const table: Probe = {
  code: 'table',
  title: 'The live table is the installed one',
  fix: REPAIR,
  async run({ site }): Promise<Finding> {
    const ruleset = enforcedRulesets(site).plain;
    const firewall = firewallOf(site);
    const drift = await tableDrift(firewall, ruleset);
    if (drift) return fail(drift);
    return readText(firewall.file) === ruleset
      ? pass('rule for rule, and so is its file')
      : fail(`${firewall.file} has changed`);
  },
};
