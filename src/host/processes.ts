import { readdirSync, readFileSync } from 'node:fs';
import { codeOf, Problem } from './problem.js';
import { tryRun } from './programs/run.js';
import type { Identity } from './site.js';
import { waitUntil } from './wait.js';

export interface Process {
  pid: number;
  parent: number;
  /** Real, effective, saved and file-system UID. */
  uids: number[];
}

/** A file under /proc/PID, or nothing where the process has ended or is hidden. */
export function processFile(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}

/** A process's PID and start time, which no later process of this boot shares. */
export type Stamp = string;

/** The fields of /proc/PID/stat from the state on. The name before them is the process's own choice. */
function statOf(pid: number): string[] {
  const stat = processFile(pid, 'stat');
  return stat.slice(stat.lastIndexOf(')') + 2).split(' ');
}

/** Undefined where it has ended. */
export function stampOf(pid: number): Stamp | undefined {
  const stat = statOf(pid);
  return stat[19] === undefined || stat[0] === 'Z' || stat[0] === 'X' ? undefined : `${pid} ${stat[19]}`;
}

export const isStopped = (pid: number): boolean => statOf(pid)[0] === 'T';
export const hasTerminal = (pid: number): boolean => Number(statOf(pid)[4] ?? 0) !== 0;
export const parentOf = (pid: number): number => Number(statOf(pid)[1] ?? 0);
export const pidOf = (stamp: Stamp): number => Number.parseInt(stamp, 10);
export const isAlive = (stamp: Stamp): boolean => stampOf(pidOf(stamp)) === stamp;
export const childrenOf = (pid: number): number[] =>
  (processFile(pid, `task/${pid}/children`).match(/\d+/g) ?? []).map(Number);

/** One that has ended is no error. */
export function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name);
  } catch (error) {
    if (codeOf(error) !== 'ESRCH') throw error;
  }
}

export function livingProcess(pid: number): Process | undefined {
  const status = processFile(pid, 'status');
  const field = (name: string): string => new RegExp(`^${name}:\t(.*)`, 'm').exec(status)?.[1] ?? '';
  // A process whose first thread has ended shows as a zombie while its other threads run.
  if (!status || (field('State').startsWith('Z') && field('Threads') === '1')) return undefined;
  return { pid, parent: Number(field('PPid')), uids: field('Uid').split('\t').map(Number) };
}

export function livingProcesses(): Process[] {
  return readdirSync('/proc')
    .map(Number)
    .filter(Number.isInteger)
    .flatMap((pid) => livingProcess(pid) ?? []);
}

export const processesOf = (uid: number): Process[] => livingProcesses().filter(({ uids }) => uids.includes(uid));

/** Ends every process of an account of ours. */
export async function endProcesses({ user, uid, gid }: Identity): Promise<void> {
  if (uid === 0) throw new Problem(`refusing to end the processes of ${user}: its UID is 0.`);
  const ended = await waitUntil(async () => {
    // kill(-1) reaches them all in one system call, so one that keeps forking cannot outrun it or a look at /proc.
    const kill = ['sh', '-c', 'kill -KILL -1; exit 0'];
    const sent = await tryRun(['setpriv', `--reuid=${uid}`, `--regid=${gid}`, '--clear-groups', ...kill]);
    return sent.ok && processesOf(uid).length === 0;
  }, 10_000);
  if (!ended) throw new Problem(`processes of ${user} do not end.`, `See what they wait for with: ps -l -u ${uid}`);
}
