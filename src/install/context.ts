import { DEFAULT_FIREWALL_POLICY, renderRulesets } from '../firewall/ruleset.js';
import type { Pair } from '../firewall/tables.js';
import type { ExternalProxy, Site } from '../host/site.js';
import type { Policy, PresetName } from '../policy/policy.js';
import type { Client, Clients } from '../presets/recorded.js';
import type { Receipt } from './receipt.js';

/** Something that install is to allow. A package manager's preset comes with what its client said. */
export type Grant = { rule: string } | { preset: PresetName; client?: Client };

export interface InstallRequest {
  operators: string[];
  /** Whoever called sudo. */
  caller?: string;
  /** A profile to add or change, which then gets what is to be allowed. */
  profile?: { name: string; operators?: string[] };
  allow: Grant[];
  /** Absent, the install keeps what it has. */
  firewall?: 'nftables' | 'iptables';
  /** Where our AppArmor profile has been tried, and did not give the view. */
  withoutAppArmor?: boolean;
  /** False goes back to the relay. Absent, the install keeps what it has. */
  externalProxy?: false | (Omit<ExternalProxy, 'hasCa'> & { ca?: string });
}

export interface PlannedPolicy {
  profile: string;
  policy: Policy;
  content: Buffer;
  clients: Clients;
  /** The file was missing, and this is the last good policy. */
  isRebuilt: boolean;
}

/** What the steps are made from. */
export interface Context {
  site: Site;
  earlier: Receipt | undefined;
  policies: PlannedPolicy[];
  /** Set where the operator is an account of our own making. */
  ownsOperator: boolean;
  /** The external proxy's CA, in PEM. */
  externalCa?: string;
}

/** A policy that does not validate stops the install, but not the other checks, which do not depend on it. */
export const rulesetsOf = ({ site, policies }: Context): Pair =>
  renderRulesets(
    site,
    ({ name }) => policies.find(({ profile }) => profile === name)?.policy ?? DEFAULT_FIREWALL_POLICY,
  );
