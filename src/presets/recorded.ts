// What each package manager was set to when a command last asked. Root reads this, and never the operator's settings.
import { advise } from '../host/advice.js';
import { readText } from '../host/files/files.js';
import { profilePaths } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import type { PresetName } from '../policy/policy.js';

const VERSION = 1;

const INDEX_PRESETS = ['npm', 'apt', 'pip', 'cargo', 'go', 'maven'] as const satisfies PresetName[];
export type IndexPreset = (typeof INDEX_PRESETS)[number];

export const isIndexPreset = (name: string): name is IndexPreset => INDEX_PRESETS.some((known) => known === name);

export interface Index {
  host: string;
  port: number;
  /** `own` is this machine. */
  reach: 'public' | 'private' | 'own';
}

export interface Client {
  indexes: Index[];
  environment: Record<string, string>;
}

export type Clients = Partial<Record<PresetName, Client>>;

export const clientsPath = (profile: string): string => `${profilePaths(profile).state}/indexes.json`;

/** Holds only those that the policy still names. */
export function clientsText(clients: Clients, presets: PresetName[]): string {
  const used = Object.fromEntries(presets.map((name) => [name, clients[name]]));
  return `${JSON.stringify({ version: VERSION, clients: used }, null, 2)}\n`;
}

export function readClients(profile: string): Clients {
  const path = clientsPath(profile);
  const text = readText(path);
  if (text === undefined) return {};
  let stored: { version: number; clients: Clients };
  try {
    stored = JSON.parse(text);
  } catch {
    throw new Problem(
      `${path} is damaged.`,
      `Delete it, and name the presets again: ${advise(profile, 'allow', '--preset', 'NAME')}`,
    );
  }
  if (stored.version !== VERSION) throw new Problem(`${path} was written by a newer release.`, 'Upgrade agentguard.');
  return stored.clients;
}
