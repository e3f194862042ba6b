import type { Rule } from './rule.js';
import { RuleSet } from './rule-set.js';

export const POLICY_VERSION = 1;

export const RULE_LISTS = ['allow', 'deny', 'private'] as const;
export type RuleList = (typeof RULE_LISTS)[number];

export const PRESET_NAMES = [
  'claude',
  'codex',
  'copilot',
  'gemini',
  'github',
  'npm',
  'apt',
  'pip',
  'cargo',
  'go',
  'maven',
] as const;
export type PresetName = (typeof PRESET_NAMES)[number];

/** An entry of a list that a preset brought, and the operator did not write. */
export interface PresetEntry {
  preset: PresetName;
  list: 'allow' | 'private' | 'hostPorts';
  entry: string;
}

export type Verdict = 'allow' | 'deny';

/** A policy that has validated, as plain data. Stored as JSON, it is what the relay enforces. */
export interface Policy extends Record<RuleList, Rule[]> {
  version: typeof POLICY_VERSION;
  default: Verdict;
  transparent: boolean;
  hostPorts: number[];
  dnsServers: string[];
  presets: PresetName[];
  /** Empty until the presets have been expanded into the lists. */
  fromPresets: PresetEntry[];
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
