import { readText } from '../host/files/files.js';
import type { Credentials } from '../host/kernel/credentials.js';
import { profilePaths } from '../host/paths.js';
import type { Stamp } from '../host/processes.js';
import type { Identity } from '../host/site.js';

export const VIEW_VERSION = 1;
/** In a sandbox's home: for each operator's UID, the home of their launches by `agentguard start`. */
export const START_HOMES = '.agentguard-start';

/** What install tells the daemon of one profile or run. */
export interface ViewSettings {
  version: typeof VIEW_VERSION;
  name: string;
  sandbox: Identity;
  home: string;
  operators: Identity[];
  /** Absent where this host cannot give the view. */
  bwrap?: string;
  /** The directories that the view shows empty. */
  hidden: string[];
  /** Where /etc/resolv.conf points, if that is in one of them. */
  resolverFile?: string;
  /** People's homes, which cannot be workspaces. */
  homes: string[];
  /** This machine's names, for NO_PROXY. */
  hostNames?: string[];
  /** `base` is the profile that it started from, `caller` the process with which it ends, and `owner` its operator's IDs. */
  run?: { id: string; operator: string; base?: string; caller?: Stamp; owner?: Credentials };
}

/** Undefined where the file is missing, damaged or from a newer release. */
export function readViewSettings(profile: string): ViewSettings | undefined {
  try {
    const settings: ViewSettings = JSON.parse(readText(profilePaths(profile).viewSettings) ?? '');
    return settings.version === VIEW_VERSION && settings.name === profile ? settings : undefined;
  } catch {
    return undefined;
  }
}
