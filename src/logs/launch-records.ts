// What root knows of each launch whose exit is yet to be logged. The files lie in the profile's `launches` directory,
// which the sandbox can enter but not list, and are named by the launch's key:
//   KEY.json     this record, as JSON lines of which each adds to the first
//   KEY.code     the exit code, which the launch writes
//   KEY.plan, KEY.answers, KEY.git   see src/daemon/launches/launch.ts
import fs from 'node:fs';
import { timesReached } from '../host/cgroups.js';
import { exists, listDirectory, readText, remove, unlessMissing } from '../host/files/files.js';
import { profilePaths } from '../host/paths.js';
import { isAlive, type Stamp } from '../host/processes.js';
import { recentLaunchLines, writeLaunchLine } from './launch-writer.js';

export const RECORD_VERSION = 2;

/** A directory of the host that a launch has in its view. */
export interface HeldTree {
  path: string;
  access: 'read' | 'write';
  method: 'mount' | 'acl';
  owner: { uid: number; gid: number };
  /** The workspace's record. Absent for `--here`. */
  record?: string;
  /** It is the repository of a linked worktree, and not a workspace itself. */
  isRepository?: boolean;
  /** It is a toolchain or settings that `agentguard start` brought along. */
  isBrought?: boolean;
}

export interface LaunchRecord {
  version: typeof RECORD_VERSION;
  key: string;
  id: string;
  profile: string;
  operator: string;
  /** Those of `verify` and `status` are not commands, and are neither counted nor limited. */
  kind: 'command' | 'trial' | 'check';
  boot: string;
  /** The shell that waits for the command. */
  shell: Stamp;
  sudoPid: number;
  /** Its time limit, in seconds from the shell's start. */
  seconds: number;
  /** How often each of the profile's limits had been reached when it began. */
  reached: { memory?: number; pids?: number };
  /** Absent where the first release admitted it. */
  trees?: HeldTree[];
  /** Where the command was started. */
  start?: string;
  /** The first process of its view, once that is built. */
  init?: Stamp;
  isStarted?: boolean;
  /** How many steps have been taken to end it, since its time was up. */
  overdue?: number;
  /** What the launch was told to exit with, in place of its command's code. */
  code?: number;
}

let bootId: string | undefined;
export const thisBoot = (): string => (bootId ??= `${readText('/proc/sys/kernel/random/boot_id')}`.trim());

export const isRunning = ({ boot, shell }: LaunchRecord): boolean => boot === thisBoot() && isAlive(shell);

export const fileOf = ({ profile, key }: Pick<LaunchRecord, 'profile' | 'key'>, kind: string): string =>
  `${profilePaths(profile).launches}/${key}.${kind}`;

/** Appends, since replacing a file makes ext4 write it out at once. */
export function amend(record: LaunchRecord, change: Partial<LaunchRecord>): void {
  Object.assign(record, change);
  fs.appendFileSync(fileOf(record, 'json'), `${JSON.stringify(change)}\n`, { mode: 0o600 });
}

/** Merges JSON lines, up to one that a crash has cut short. */
export function mergeLines<T>(text: string): Partial<T> {
  const merged = {};
  try {
    for (const line of text.split('\n').slice(0, -1)) Object.assign(merged, JSON.parse(line));
  } catch {
    // Those before it stand.
  }
  return merged;
}

/**
 * The first release kept one line in a file named KEY, and added `time` once that was up. The file stays until the exit
 * is logged, for that release to find if the upgrade fails.
 */
function migrate(profile: string, key: string): void {
  const path = `${profilePaths(profile).launches}/${key}`;
  const [first = '', second] = (readText(path) ?? '').split('\n');
  const [version, verdict, kind, id = '', boot = '', born, sudoPid, deadline, memory, pids, ...operator] =
    first.split(' ');
  const count = (field = '-'): number | undefined => (field === '-' ? undefined : Number.parseInt(field, 10));
  if (version === '1' && verdict === 'admitted') {
    const record: LaunchRecord = {
      version: RECORD_VERSION,
      key,
      id,
      profile,
      operator: operator.join(' '),
      kind: kind as LaunchRecord['kind'],
      boot,
      shell: `${Number.parseInt(key, 10)} ${born}`,
      sudoPid: Number(sudoPid),
      seconds: Math.max(0, (Number(deadline) - Number(born)) / 100),
      reached: { memory: count(memory), pids: count(pids) },
      isStarted: true,
      overdue: second === 'time' ? 1 : undefined,
    };
    if (!exists(fileOf(record, 'json'))) amend(record, record);
  } else remove(path);
}

/** Brings the first release's records to today's format. Nothing of that release may be serving the profile. */
function migrateLaunchRecords(profile: string): void {
  for (const name of listDirectory(profilePaths(profile).launches))
    if (/^\d+\.[\da-f]+$/.test(name)) migrate(profile, name);
}

export function launchRecords(profile: string): LaunchRecord[] {
  const { launches } = profilePaths(profile);
  return listDirectory(launches)
    .filter((name) => name.endsWith('.json'))
    .map((name) => mergeLines<LaunchRecord>(readText(`${launches}/${name}`) ?? ''))
    .filter((record): record is LaunchRecord => record.version === RECORD_VERSION);
}

/** Null where the launch was killed before it could say. The sandbox can write the file, to any length. */
export function reportedCode(record: LaunchRecord): number | null {
  const descriptor = unlessMissing(() => fs.openSync(fileOf(record, 'code'), 'r'));
  if (descriptor === undefined) return null;
  const bytes = Buffer.alloc(4);
  const text = bytes.toString('latin1', 0, fs.readSync(descriptor, bytes));
  fs.closeSync(descriptor);
  return /^(0|[1-9]\d{0,2})(\n|\0|$)/.test(text) ? Number.parseInt(text, 10) : null;
}

/** The limits that struck while it ran, by their names in the policy. */
export function limitsStruck({ profile, reached, overdue }: LaunchRecord): ('memory' | 'processes' | 'time')[] {
  const hasRisen = (controller: 'memory' | 'pids'): boolean => {
    const before = reached[controller];
    return before !== undefined && timesReached(controller, profile) > before;
  };
  return [
    ...(hasRisen('memory') ? (['memory'] as const) : []),
    ...(hasRisen('pids') ? (['processes'] as const) : []),
    ...(overdue ? (['time'] as const) : []),
  ];
}

/** The record goes first: what is left without one is deleted when the daemon next starts. */
export function removeLaunchFiles(launch: Pick<LaunchRecord, 'profile' | 'key'>): void {
  for (const kind of ['json', 'code', 'plan', 'answers']) unlessMissing(() => fs.unlinkSync(fileOf(launch, kind)));
  unlessMissing(() => fs.unlinkSync(`${profilePaths(launch.profile).launches}/${launch.key}`));
}

export function logExit(record: LaunchRecord): void {
  const { id, profile, operator, kind } = record;
  const limits = limitsStruck(record);
  writeLaunchLine({
    event: 'exit',
    id,
    profile,
    operator,
    code: record.code ?? reportedCode(record),
    ...(limits.length > 0 && { limits }),
    ...(kind !== 'command' && { trial: true }),
  });
  removeLaunchFiles(record);
}

/**
 * Gives the records that the log has a launch and no exit for, and deletes the others: the daemon was killed between
 * writing a record and its launch, or between writing an exit and deleting the record.
 */
export function unfinishedLaunches(profile: string): LaunchRecord[] {
  migrateLaunchRecords(profile);
  const records = launchRecords(profile);
  if (records.length === 0) return [];
  const lines = recentLaunchLines(profile);
  const isLogged = (event: string, id: string): boolean => lines.includes(`"event":"${event}","id":"${id}"`);
  return records.filter((record) => {
    const isOpen = (record.isStarted || isLogged('launch', record.id)) && !isLogged('exit', record.id);
    if (!isOpen) removeLaunchFiles(record);
    return isOpen;
  });
}
