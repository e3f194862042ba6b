import { userInfo } from 'node:os';
import type { PresetName } from '../policy/policy.js';
import type { Limits } from '../policy/resources.js';
import type { Rule } from '../policy/rules/rule.js';
import type { Clients } from '../presets/recorded.js';

export interface RunSecret {
  name: string;
  hosts: Rule[];
  value: string;
}

/** All that a run is made from. It is worked out as the caller, and crosses sudo as JSON. */
export interface RunRequest {
  command: string[];
  /** The name that the log gives. */
  operator: string;
  /** Who gets the files that the run makes in its directory. */
  owner: { uid: number; gid: number };
  /** The stamp of the caller's process, with which the run ends. */
  caller?: string;
  /** The profile whose policy and secrets it starts from. */
  base?: string;
  allow: string[];
  deny: string[];
  /** Every host that it may reach is inspected. */
  inspectsAll: boolean;
  presets: PresetName[];
  clients: Clients;
  hostPorts: number[];
  dnsServers: string[];
  upstreamProxy?: string;
  limits: Limits;
  secrets: RunSecret[];
  /** As NAME=VALUE. A later one overrides an earlier one. */
  environment: string[];
  /** Where it works. Without one, in its home. */
  directory?: string;
  /** These may include `directory`. */
  readOnly: string[];
  /** The caller's PATH. */
  path: string;
  /** The value of AGENTGUARD_DESCRIPTORS, where the caller offers any. */
  descriptors?: string;
  keepsHome: boolean;
}

/** A request that reaches nothing and works in its own home. */
export const plainRequest = (command: string[]): RunRequest => ({
  command,
  operator: (process.getuid?.() === 0 && process.env.SUDO_USER) || userInfo().username,
  owner: { uid: 0, gid: 0 },
  allow: [],
  deny: [],
  inspectsAll: false,
  presets: [],
  clients: {},
  hostPorts: [],
  dnsServers: [],
  limits: {},
  secrets: [],
  environment: [],
  readOnly: [],
  path: '',
  keepsHome: false,
});
