// The receipt of a run. It is written before anything else is made for the run, and deleted after all of that.
import fs from 'node:fs';
import { beside, exists, listDirectory, readText, remove, rootOwned, writeAtomically } from './files/files.js';
import { paths, profilePaths, RUN_PREFIX } from './paths.js';
import type { Stamp } from './processes.js';
import { range } from './range.js';
import { accountOfProfile, type Profile } from './site.js';

export const RUN_VERSION = 1;
/** Neither useradd nor systemd gives these out, and they fit a container's 65,536. */
export const RUN_UIDS: number[] = range(60_706, 61_183);
/** Only the holder of the lock uses it. */
const DRAFT = beside(`${paths.profiles}/run`, 'draft');

export interface RunRecord {
  version: typeof RUN_VERSION;
  id: string;
  /** The root process that made it. The standalone rollback reads this field too. */
  supervisor: Stamp;
  profile: Profile;
  operator: string;
  /** The profile whose policy and secrets it started from. */
  base?: string;
  keepsHome: boolean;
  started: string;
}

/** The run's directory gets its name with the record in it, so the daemon never takes it for a profile's. */
export function writeRunRecord(record: RunRecord): void {
  remove(DRAFT);
  fs.mkdirSync(DRAFT, 0o755);
  writeAtomically(`${DRAFT}/run.json`, `${JSON.stringify(record, null, 2)}\n`, rootOwned(0o644));
  fs.renameSync(DRAFT, profilePaths(record.profile.name).state);
}

/** Likewise it loses its name with the record in it. */
export function removeRunRecord(name: string): void {
  remove(DRAFT);
  fs.renameSync(profilePaths(name).state, DRAFT);
  remove(DRAFT);
}

/** Root ends processes and deletes files by what a record says, so it must say what its directory's name does. */
function isWhole({ version, id, supervisor, profile }: RunRecord, name: string): boolean {
  const { user, home } = accountOfProfile(name);
  return (
    version === RUN_VERSION &&
    RUN_PREFIX + id === name &&
    /^[1-9]\d* \d+$/.test(supervisor) &&
    profile.name === name &&
    profile.user === user &&
    profile.home === home &&
    RUN_UIDS.includes(profile.uid) &&
    profile.gid === profile.uid &&
    Object.values(profile.ports).every(Number.isInteger)
  );
}

/** Undefined for a run that has just gone, or that a newer release made. */
function readRecord(name: string): RunRecord | 'damaged' | undefined {
  const files = profilePaths(name);
  const text = readText(files.run);
  if (text === undefined) return exists(files.state) ? 'damaged' : undefined;
  try {
    const record: RunRecord = JSON.parse(text);
    if (record.version > RUN_VERSION) return undefined;
    return isWhole(record, name) ? record : 'damaged';
  } catch {
    return 'damaged';
  }
}

const runNames = (): string[] => listDirectory(paths.profiles).filter((name) => /^run-[\da-f]{8}$/.test(name));

export const runRecords = (): RunRecord[] =>
  runNames()
    .map(readRecord)
    .filter((record) => typeof record === 'object');

/** The names of the runs that `runRecords` leaves out because their records cannot be trusted. */
export const damagedRuns = (): string[] => runNames().filter((name) => readRecord(name) === 'damaged');
