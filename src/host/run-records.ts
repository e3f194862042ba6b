// The receipt of a run. It is written before anything else is made for the run, and deleted after all of that.
import fs from 'node:fs';
import { beside, listDirectory, readText, remove, rootOwned, writeAtomically } from './files.js';
import { paths, profilePaths, RUN_PREFIX } from './paths.js';
import { processFile } from './processes.js';
import type { Profile } from './site.js';

export const RUN_VERSION = 1;
/** Only the holder of the lock uses it. */
const DRAFT = beside(`${paths.profiles}/run`, 'draft');

export interface RunRecord {
  version: typeof RUN_VERSION;
  id: string;
  /** See `stampOf`. The keeper and the standalone rollback read this field too. */
  supervisor: string;
  profile: Profile;
  operator: string;
  /** The profile whose policy and secrets it started from. */
  base?: string;
  keepsHome: boolean;
  started: string;
}

/** A process's PID and start time, which no later process of this boot shares. Undefined where it has ended. */
export function stampOf(pid: number): string | undefined {
  const [state = 'Z', ...fields] = processFile(pid, 'stat').split(/.*\) /s)[1]?.split(' ') ?? [];
  return state === 'Z' ? undefined : `${pid} ${fields[18]}`;
}

export const pidOf = (stamp: string): number => Number.parseInt(stamp, 10);
export const isAlive = (stamp: string): boolean => stampOf(pidOf(stamp)) === stamp;

/** The run's directory gets its name with the record in it, so the keeper never takes it for a profile's. */
export function writeRunRecord(record: RunRecord): void {
  remove(DRAFT);
  fs.mkdirSync(DRAFT, 0o755);
  writeAtomically(`${DRAFT}/run.json`, `${JSON.stringify(record, null, 2)}\n`, rootOwned(0o644));
  fs.renameSync(DRAFT, profilePaths(record.profile.name).state);
}

/** Likewise it loses its name with the record in it. */
export function removeRunRecord({ profile }: RunRecord): void {
  remove(DRAFT);
  fs.renameSync(profilePaths(profile.name).state, DRAFT);
  remove(DRAFT);
}

export function runRecords(): RunRecord[] {
  return listDirectory(paths.profiles)
    .filter((name) => name.startsWith(RUN_PREFIX))
    .flatMap((name) => {
      const text = readText(profilePaths(name).run);
      const record: RunRecord | undefined = text === undefined ? undefined : JSON.parse(text);
      return record?.version === RUN_VERSION ? [record] : [];
    });
}
