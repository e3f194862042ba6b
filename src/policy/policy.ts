import { isDeepStrictEqual } from 'node:util';
import type { Limits } from './resources.js';
import type { Rule } from './rules/rule.js';
import { RuleSet } from './rules/rule-set.js';

export const POLICY_VERSION = 1;

export const RULE_LISTS = ['allow', 'deny', 'private'] as const;
export type RuleList = (typeof RULE_LISTS)[number];

/** `ask` holds what it names for an operator, and `approved` is what an operator has answered for good. */
export const ASK_LISTS = ['ask', 'approved'] as const;
export type AskList = (typeof ASK_LISTS)[number];

export const PRESET_NAMES = [
  'claude',
  'codex',
  'copilot',
  'gemini',
  'opencode',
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

/** What becomes of a name that no rule matches. */
export const DEFAULTS = ['deny', 'allow', 'ask'] as const;
export type Default = (typeof DEFAULTS)[number];

export const COLLECTORS = ['journald', 'syslog'] as const;
export type Collector = (typeof COLLECTORS)[number];

export const AUDIT_BYTES = 65_536;

export interface UpstreamProxy {
  url: string;
  /** The name of the secret that holds user:password. */
  auth?: string;
  ca?: string;
  bypass: Rule[];
}

export interface ApprovalSettings {
  /** In seconds. */
  timeout: number;
  /** A program and its arguments, or nothing. */
  notify: string[];
}

export const MEASURES = ['connections', 'requests', 'upload'] as const;
export type Measure = (typeof MEASURES)[number];

/** The most that all the hosts of one rule may get together. `upload` is in bytes. */
export interface HostLimit extends Partial<Record<Measure, number>> {
  host: Rule;
  /** In seconds. */
  per: number;
}

/** A policy that has validated, as plain data. Stored as JSON, it is what the relay enforces. */
export interface Policy extends Record<RuleList | AskList, Rule[]> {
  version: typeof POLICY_VERSION;
  default: Default;
  transparent: boolean;
  hostPorts: number[];
  dnsServers: string[];
  inspect: Rule[];
  audit: { hosts: Rule[]; maxBytes: number };
  upstreamCa: string[];
  upstreamProxy?: UpstreamProxy;
  /** Where decisions go besides the file. */
  logTo?: Collector;
  limits: Limits;
  rateLimits: { launchesPerHour?: number; hosts?: HostLimit[] };
  approvals: ApprovalSettings;
  /** Patterns as in a .gitignore, for files in workspaces that read as empty, and that are read-only. */
  hide: string[];
  protect: string[];
  devices: string[];
  presets: PresetName[];
  /** Empty until the presets have been expanded into the lists. */
  fromPresets: PresetEntry[];
  /** Hosts that the presets' agents only send telemetry to. Nobody is asked or told about them. */
  telemetry: Rule[];
}

export const EMPTY_POLICY: Policy = {
  version: POLICY_VERSION,
  default: 'deny',
  allow: [],
  deny: [],
  private: [],
  ask: [],
  approved: [],
  hostPorts: [],
  transparent: true,
  dnsServers: [],
  inspect: [],
  audit: { hosts: [], maxBytes: AUDIT_BYTES },
  upstreamCa: [],
  limits: {},
  rateLimits: {},
  approvals: { timeout: 120, notify: [] },
  hide: [],
  protect: [],
  devices: [],
  presets: [],
  fromPresets: [],
  telemetry: [],
};

/** A policy, or a part of one, with each rule as its text. */
export const asWritten = (value: unknown): unknown => JSON.parse(JSON.stringify(value, (_, one) => one?.text ?? one));

const SETTINGS = [
  'transparent',
  'dnsServers',
  'inspect',
  'audit',
  'upstreamCa',
  'upstreamProxy',
  'limits',
  'rateLimits',
  'approvals',
  'logTo',
  'hide',
  'protect',
  'devices',
] as const;

/** The keys that no command edits, where they differ from an empty policy's. */
export const changedSettings = (policy: Policy): [string, unknown][] =>
  SETTINGS.filter((key) => !isDeepStrictEqual(policy[key], EMPTY_POLICY[key])).map((key) => [
    key,
    asWritten(policy[key]),
  ]);

/** A policy's ask rules, and the standing approvals that lift them. */
export type AskRules = Pick<Policy, AskList>;
export type IndexedAskRules = Record<AskList, RuleSet>;

/** A policy ready to decide with. */
export interface IndexedPolicy
  extends Record<RuleList | AskList | 'withPaths' | 'inspect' | 'audit' | 'bypass' | 'telemetry', RuleSet> {
  default: Default;
  hostLimits: { limit: HostLimit; hosts: RuleSet }[];
  /** Of other policies, as a run has the host's. They hold what this one allows, and open nothing. */
  inherited: IndexedAskRules[];
}

export const indexPolicy = (policy: Policy, inherited: AskRules[] = []): IndexedPolicy => ({
  default: policy.default,
  allow: new RuleSet(policy.allow),
  deny: new RuleSet(policy.deny),
  private: new RuleSet(policy.private),
  ask: new RuleSet(policy.ask),
  approved: new RuleSet(policy.approved),
  inherited: inherited.map(({ ask, approved }) => ({ ask: new RuleSet(ask), approved: new RuleSet(approved) })),
  withPaths: new RuleSet(
    [
      ...[...RULE_LISTS, ...ASK_LISTS].map((list) => policy[list]),
      ...inherited.flatMap(({ ask, approved }) => [ask, approved]),
    ].flatMap((rules) => rules.filter(({ path }) => path)),
  ),
  hostLimits: (policy.rateLimits.hosts ?? []).map((limit) => ({ limit, hosts: new RuleSet([limit.host]) })),
  inspect: new RuleSet([
    ...policy.inspect,
    ...policy.audit.hosts,
    // Requests that the relay cannot see, it cannot count.
    ...(policy.rateLimits.hosts ?? []).filter(({ requests }) => requests).map(({ host }) => host),
  ]),
  audit: new RuleSet(policy.audit.hosts),
  telemetry: new RuleSet(policy.telemetry),
  bypass: new RuleSet(policy.upstreamProxy?.bypass ?? []),
});
