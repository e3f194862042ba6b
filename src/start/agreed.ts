// What the operator has agreed to, so that `start` asks only about what is new, and proposes nothing again that they have
// since taken out of the policy. It lies in their home, where no sandbox can be given it.
import fs from 'node:fs';
import { readText } from '../host/files/files.js';
import { profilePaths } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import { START_STATE } from '../workspaces/eligibility.js';
import { quietly } from './bundle.js';
import { replaceFile, stateDirectory } from './manifest.js';
import type { Place } from './project.js';

const VERSION = 1;

interface Stored {
  version: typeof VERSION;
  /** `made` tells a profile from an earlier one of its name. */
  profiles: Record<string, { made: string; items: string[] }>;
}

const fileOf = ({ home }: Place): string => `${home}/${START_STATE}/agreed.json`;

function madeOf(profile: string): string {
  const stats = quietly(() => fs.statSync(profilePaths(profile).state));
  return `${stats?.ino} ${stats?.birthtimeMs}`;
}

function read(place: Place): Stored {
  const text = readText(fileOf(place));
  if (text === undefined) return { version: VERSION, profiles: {} };
  const stored: Stored | undefined = quietly(() => JSON.parse(text.replace(/^\uFEFF/, '')));
  const isWhole = (): boolean =>
    Object.values(stored?.profiles as Stored['profiles']).every(({ items }) => Array.isArray(items));
  if (stored?.version === VERSION && quietly(isWhole)) return stored;
  throw new Problem(`${fileOf(place)} is damaged, or from a newer release.`, 'Delete it, and start will ask again.');
}

export function readAgreed(place: Place, profile: string): Set<string> {
  const stored = read(place).profiles[profile];
  return new Set(stored?.made === madeOf(profile) ? stored.items : []);
}

export function recordAgreed(place: Place, profile: string, items: string[]): void {
  const stored = read(place);
  stored.profiles[profile] = { made: madeOf(profile), items: [...new Set([...readAgreed(place, profile), ...items])] };
  stateDirectory(place);
  replaceFile(fileOf(place), `${JSON.stringify(stored, null, 2)}\n`);
}

/** The projects that an agent has been able to write, under any profile. */
export const agreedProjects = (place: Place): string[] =>
  Object.values(read(place).profiles).flatMap(({ items }) =>
    items.flatMap((item) => /^write (.*)/s.exec(item)?.[1] ?? []),
  );
