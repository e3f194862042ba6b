import type { Access } from '../host/files/files.js';
import type { Profile, Site } from '../host/site.js';
import type { Inside } from './inside.js';
import type { Limit } from './limits.js';
import type { Traffic } from './traffic.js';

/** `unknown` is "could not tell", and is never a pass. */
export type Status = 'pass' | 'fail' | 'unknown';

export interface Finding {
  status: Status;
  detail: string;
}

/** For a probe that finds nothing to try on this host. It is no pass: the report's limits name it instead. */
export interface LeftOut {
  limit: Limit;
}

export const leftOut = (code: string, detail: string): LeftOut => ({ limit: { code, detail } });

/** What was installed, as the receipt has it. */
export interface Installed {
  site: Site;
  complete: boolean;
  files: Record<string, Access & { sha256: string; isLink?: true }>;
}

export interface Subject extends Installed {
  profile: Profile;
  /** One round of test traffic, shared by the probes that need it. */
  traffic(): Promise<Traffic>;
  /** What one launched command found around it, likewise. */
  inside(): Promise<Inside>;
}

export interface Probe {
  /** Stable: scripts may match on it. */
  code: string;
  /** What holds when it passes. */
  title: string;
  /** Where it advises a command for one profile, a function of that profile's name. */
  fix: string | ((profile: string) => string);
  /** Where it does not, the report's limits say what is weaker. */
  appliesTo?(site: Site): boolean;
  /** A probe that throws could not tell. */
  run(subject: Subject): Finding | Promise<Finding | LeftOut>;
}

/** For `appliesTo`: no other proxy is in the relay's place. */
export const usesRelay = (site: Site): boolean => !site.externalProxy;

export const pass = (detail: string): Finding => ({ status: 'pass', detail });
export const fail = (detail: string): Finding => ({ status: 'fail', detail });
export const unknown = (detail: string): Finding => ({ status: 'unknown', detail });

export const unlessAny = (faults: string[], detail: string): Finding =>
  faults.length > 0 ? fail(faults.join('; ')) : pass(detail);
