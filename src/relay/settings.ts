import { readFileSync } from 'node:fs';
import { sha256 } from '../host/files/files.js';
import { DEFAULT_PROFILE, profilePaths } from '../host/paths.js';
import type { Ports } from '../host/site.js';
import { type Compiled, fromCompiled } from '../policy/compiled.js';
import { type AskRules, POLICY_VERSION, type Policy } from '../policy/policy.js';

export const SETTINGS_VERSION = 1;

/** What install tells a profile's relay. */
export interface RelaySettings {
  version: typeof SETTINGS_VERSION;
  ports: Ports;
  /** Set for a run, whose CA lies among its secrets. Descriptor 3 holds those of its base. */
  run?: { base?: string };
}

function parseVersioned<T extends { version: number }>(text: string, path: string, version: number): T {
  const value: T = JSON.parse(text);
  if (value.version !== version)
    throw new Error(`${path} has version ${value.version}, and this release reads ${version}`);
  return value;
}

export function readSettings(profile: string): RelaySettings {
  const path = profilePaths(profile).relaySettings;
  return parseVersioned(readFileSync(path, 'utf8'), path, SETTINGS_VERSION);
}

export interface Enforced {
  policy: Policy;
  digest: string;
  /** For a run: the ask rules of the host and of its base. */
  inherited?: AskRules[];
}

/** The last policy that validated. Root compiles it, so the relay carries no YAML parser and never meets a bad one. */
export function readEnforced(profile: string): Enforced {
  const path = profilePaths(profile).enforced;
  const text = readFileSync(path, 'utf8');
  return { policy: fromCompiled(parseVersioned<Compiled>(text, path, POLICY_VERSION)), digest: sha256(text) };
}

/**
 * A run's policy, with what the host's policy and its base's deny and ask at this moment. Their ask rules are kept apart
 * from the run's own, because an ask rule of its own makes a host reachable once an operator approves.
 */
export function readRunEnforced(profile: string, base: string = DEFAULT_PROFILE): Enforced {
  const { policy, digest } = readEnforced(profile);
  const host = readEnforced(DEFAULT_PROFILE).policy;
  const nearest = base === DEFAULT_PROFILE ? host : readEnforced(base).policy;
  const inherited = [...new Set([host, nearest])];
  const deny = inherited.flatMap((one) => one.deny).concat(policy.deny);
  // Somebody must hear of what the host's rules hold, also where the base names no notify command.
  const { timeout, notify } = nearest.approvals;
  const approvals = { timeout, notify: notify.length > 0 ? notify : host.approvals.notify };
  return { policy: { ...policy, deny, approvals }, digest, inherited };
}
