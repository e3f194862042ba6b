// A policy's `hide`, `protect` and `devices`, as the daemon reads them. The whole policy may be too large to read at each launch.
import { readText } from '../host/files/files.js';
import { profilePaths } from '../host/paths.js';
import { Problem, REPAIR } from '../host/problem.js';
import type { Policy } from '../policy/policy.js';

const VERSION = 1;

export type FileRules = Pick<Policy, 'hide' | 'protect' | 'devices'>;

export const fileRulesText = ({ hide, protect, devices }: FileRules): string =>
  `${JSON.stringify({ version: VERSION, hide, protect, devices })}\n`;

/** A run of an earlier release has no such file, and no such rules. */
export function readFileRules(profile: string): FileRules {
  const path = profilePaths(profile).fileRules;
  const text = readText(path);
  if (text === undefined) return { hide: [], protect: [], devices: [] };
  try {
    const { version, hide, protect, devices } = JSON.parse(text);
    if (version === VERSION && [hide, protect, devices].every(Array.isArray)) return { hide, protect, devices };
  } catch {
    // Refused below.
  }
  throw new Problem(`${path} is damaged, or from a newer release.`, REPAIR);
}
