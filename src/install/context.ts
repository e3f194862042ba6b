import { type Rulesets, renderRulesets } from '../firewall/ruleset.js';
import type { Site } from '../host/site.js';
import type { Policy } from '../policy/policy.js';
import type { Receipt } from './receipt.js';

export interface InstallRequest {
  operators: string[];
  /** Whoever called sudo. */
  caller?: string;
  allow: string[];
}

export interface PlannedPolicy {
  profile: string;
  policy: Policy;
  content: Buffer;
}

/** What the steps are made from. */
export interface Context {
  site: Site;
  earlier: Receipt | undefined;
  policies: PlannedPolicy[];
  /** Set where the operator is an account of our own making. */
  ownsOperator: boolean;
}

/** A policy that does not validate stops the install, but not the other checks, which do not depend on it. */
export const rulesetsOf = ({ site, policies }: Context): Rulesets =>
  renderRulesets(
    site,
    ({ name }) => policies.find(({ profile }) => profile === name)?.policy ?? { transparent: true, hostPorts: [] },
  );
