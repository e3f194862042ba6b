import { proxyValues } from '../host/external-proxy.js';
import { LAUNCH_CHECK, PROXY, type Profile, type Site, STAND_IN_ADDRESS } from '../host/site.js';
import { render } from '../host/templates.js';
import type { Policy } from '../policy/policy.js';

export const TABLE = 'agentguard_egress';
/** The same rules in a table that belongs to the keeper's nft process, which `nft flush ruleset` passes over. */
export const TWIN = 'agentguard_twin';

// Of conntrack's 128 labels, others take the lowest. Profiles count down from the first.
const LABELS = { firstProfile: 100, hostPort: 101, relay: 102, counted: 103 };

/** How many destinations each set of refusals holds, and for how long after the last packet to one. */
export const REFUSED = { size: 1024, seconds: 120 } as const;

/** The part of a policy that the kernel enforces. */
export type FirewallPolicy = Pick<Policy, 'transparent' | 'hostPorts'>;

export interface Rulesets {
  plain: string;
  twin: string;
}

export function renderRulesets(site: Site, policyOf: (profile: Profile) => FirewallPolicy): Rulesets {
  const profiles = site.profiles.map((profile, index) => {
    const { transparent, hostPorts } = policyOf(profile);
    return { ...profile, transparent, hostPorts, label: LABELS.firstProfile - index };
  });
  const values = {
    profiles,
    relay: site.relay,
    labels: LABELS,
    refused: REFUSED,
    proxy: PROXY,
    launchCheck: LAUNCH_CHECK,
    external: proxyValues(site),
    standIn: STAND_IN_ADDRESS,
  };
  return {
    plain: render('egress.nft', { ...values, table: TABLE }),
    twin: render('egress.nft', { ...values, table: TWIN, owned: true }),
  };
}
