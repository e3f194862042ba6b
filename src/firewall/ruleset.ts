import { proxyValues } from '../host/external-proxy.js';
import { LAUNCH_CHECK, PROXY, type Profile, type Site, STAND_IN_ADDRESS } from '../host/site.js';
import { render } from '../host/templates.js';
import type { Policy } from '../policy/policy.js';
import { LABELS } from './labels.js';
import { checkRuleset } from './nft.js';
import { type Pair, TABLES } from './tables.js';

/** How many destinations each set of refusals holds, and for how long after the last packet to one. */
export const REFUSED = { size: 1024, seconds: 120 } as const;

/** The part of a policy that the kernel enforces. */
export type FirewallPolicy = Pick<Policy, 'transparent' | 'hostPorts'>;

export function renderRulesets(site: Site, policyOf: (profile: Profile) => FirewallPolicy, names: Pair = TABLES): Pair {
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
    owned: render('firewall/egress.nft', { ...values, table: names.owned, owned: true }),
  };
}

/** Owned tables came with Linux 5.12. */
export const supportsOwnedTables = async (): Promise<boolean> =>
  (await checkRuleset('table inet agentguard_trial { flags owner; }\n')) === undefined;

export const supportsZones = async (): Promise<boolean> =>
  (await checkRuleset('table inet agentguard_trial { chain apart { ct original zone set 1; }; }\n')) === undefined;
