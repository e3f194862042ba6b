import { proxyValues } from '../host/external-proxy.js';
import { LAUNCH_CHECK, PROXY, type Profile, type Site, STAND_IN_ADDRESS } from '../host/site.js';
import { render } from '../host/templates.js';
import type { Policy } from '../policy/policy.js';
import { firewallOf } from './choice.js';
import { LABELS } from './labels.js';
import { type Pair, TABLES } from './tables.js';

/** How many destinations each set of refusals holds, and for how long after the last packet to one. */
export const REFUSED = { size: 1024, seconds: 120 } as const;

/** The part of a policy that the kernel enforces. */
export type FirewallPolicy = Pick<Policy, 'transparent' | 'hostPorts'>;

export const DEFAULT_FIREWALL_POLICY: FirewallPolicy = { transparent: true, hostPorts: [] };

export function renderRulesets(site: Site, policyOf: (profile: Profile) => FirewallPolicy, names: Pair = TABLES): Pair {
  const profiles = site.profiles.map((profile) => {
    const { transparent, hostPorts } = policyOf(profile);
    return { ...profile, transparent, hostPorts, label: profile.label ?? LABELS.defaultProfile };
  });
  const values = {
    profiles,
    relay: site.relay,
    hasZones: site.hasZones,
    iptables: site.iptables,
    protocols: ['tcp', 'udp'],
    labels: LABELS,
    refused: REFUSED,
    proxy: PROXY,
    launchCheck: LAUNCH_CHECK,
    external: proxyValues(site),
    standIn: STAND_IN_ADDRESS,
  };
  const { template } = firewallOf(site);
  return {
    plain: render(template, { ...values, table: names.plain }),
    owned: render(template, { ...values, table: names.owned, owned: true }),
  };
}
