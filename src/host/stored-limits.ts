// A policy's limits as the daemon reads them: one line of the version and five numbers, where 0 is no limit.
import type { KernelLimits } from './cgroups.js';
import { readText } from './files/files.js';
import { profilePaths } from './paths.js';
import { Problem, REPAIR } from './problem.js';

const VERSION = 1;

export interface StoredLimits extends KernelLimits {
  seconds: number;
  launchesPerHour: number;
}

export const limitsText = ({ memory, cpu, pids, seconds, launchesPerHour }: StoredLimits): string =>
  `${[VERSION, memory, cpu, pids, seconds, launchesPerHour].join(' ')}\n`;

export function readLimits(profile: string): StoredLimits {
  const path = profilePaths(profile).limits;
  const text = readText(path) ?? '';
  const [version, memory = 0, cpu = 0, pids = 0, seconds = 0, launchesPerHour = 0] = text.split(' ').map(Number);
  if (version === VERSION && /^\d+( \d+){5}\n$/.test(text)) return { memory, cpu, pids, seconds, launchesPerHour };
  throw new Problem(`${path} is missing, damaged or from a newer release.`, REPAIR);
}
