import type { Rule } from './rule.js';
import { RuleSet } from './rule-set.js';

export const POLICY_VERSION = 1;

export const RULE_LISTS = ['allow', 'deny', 'private'] as const;
export type RuleList = (typeof RULE_LISTS)[number];

export type Verdict = 'allow' | 'deny';

/** A policy that has validated, as plain data. Stored as JSON, it is what the relay enforces. */
export interface Policy extends Record<RuleList, Rule[]> {
  version: typeof POLICY_VERSION;
  default: Verdict;
  transparent: boolean;
  hostPorts: number[];
  dnsServers: string[];
}

/** A policy ready to decide with. */
export interface IndexedPolicy extends Record<RuleList, RuleSet> {
  default: Verdict;
}

export const indexPolicy = (policy: Policy): IndexedPolicy => ({
  default: policy.default,
  allow: new RuleSet(policy.allow),
  deny: new RuleSet(policy.deny),
  private: new RuleSet(policy.private),
});
