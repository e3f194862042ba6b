import { proxyValues } from '../host/external-proxy.js';
import { LAUNCH_CHECK, PROXY, type Profile, type Site, STAND_IN_ADDRESS } from '../host/site.js';
import { render } from '../host/templates.js';
import type { Policy } from '../policy/policy.js';
import { LABELS } from './labels.js';
import { checkRuleset } from './nft.js';

export const TABLE = 'agentguard_egress';
/** The same rules in a table that belongs to the keeper's nft process, which `nft flush ruleset` passes over. */
export const TWIN = 'agentguard_twin';

/** How many destinations each set of refusals holds, and for how long after the last packet to one. */
export const REFUSED = { size: 1024, seconds: 120 } as const;

/** The part of a policy that the kernel enforces. */
export type FirewallPolicy = Pick<Policy, 'transparent' | 'hostPorts'>;

export interface Rulesets {
  plain: string;
  twin: string;
}

export function renderRulesets(
  site: Site,
  policyOf: (profile: Profile) => FirewallPolicy,
  names: Rulesets = { plain: TABLE, twin: TWIN },
): Rulesets {
  const profiles = site.profiles.map((profile) => {
    const { transparent, hostPorts } = policyOf(profile);
    return { ...profile, transparent, hostPorts, label: profile.label ?? LABELS.defaultProfile };
  });
  const values = {
    profiles,
    relay: site.relay,
    hasZones: site.hasZones,
    labels: LABELS,
    refused: REFUSED,
    proxy: PROXY,
    launchCheck: LAUNCH_CHECK,
    external: proxyValues(site),
    standIn: STAND_IN_ADDRESS,
  };
  return {
    plain: render('firewall/egress.nft', { ...values, table: names.plain }),
    twin: render('firewall/egress.nft', { ...values, table: names.twin, owned: true }),
  };
}

/** A run has tables of its own, so that its coming and going leaves those of the profiles alone. */
export const runTables = (id: string): Rulesets => ({
  plain: `agentguard_run_${id}`,
  twin: `agentguard_run_${id}_twin`,
});

export const supportsZones = async (): Promise<boolean> =>
  (await checkRuleset('table inet agentguard_trial { chain apart { ct original zone set 1; }; }\n')) === undefined;
