import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { Problem } from '../problem.js';
import type { Identity } from '../site.js';
import { type Ending, spawnChild, stopChild } from './child.js';

/** Root never searches the caller's PATH. */
export const SYSTEM_PATH = '/usr/sbin:/usr/bin:/sbin:/bin';

const SETTINGS = { env: { PATH: SYSTEM_PATH, LC_ALL: 'C' }, cwd: '/' };

export const held: {
  /** The descriptor of the lock, while lock.ts holds it. */
  lock?: number;
  /** All that is left is to clean up. Every program then outlives us, which keeps one more Ctrl-C from it. */
  isFinishing?: boolean;
} = {};

/** A program and its arguments. No shell ever reads it. */
export type Command = readonly [program: string, ...args: string[]];

export interface Outcome {
  ok: boolean;
  exitCode: number | undefined;
  stdout: string;
  stderr: string;
}

export interface RunOptions {
  input?: string;
  timeout?: number;
  /** If we are killed it goes on to its end, and holds our lock until then. For a change that must not stop half-way. */
  outlivesUs?: boolean;
}

/** Runs a program whose failure is an answer. */
export async function tryRun([program, ...args]: Command, options: RunOptions = {}): Promise<Outcome> {
  const { input = '', timeout = 120_000, outlivesUs = held.isFinishing } = options;
  const { child, ending } = spawnChild(program, args, {
    ...SETTINGS,
    timeout,
    ...(outlivesUs && { detached: true, stdio: ['pipe', 'pipe', 'pipe', held.lock ?? 'ignore'] }),
  });
  child.stdin?.end(input);
  const { failed, exitCode, stdout, stderr, cause } = await ending;
  return { ok: !failed, exitCode, stdout, stderr: stderr || (failed ? cause : '') };
}

/** Runs a program that must succeed, and gives its output. */
export async function run(command: Command, options: RunOptions = {}): Promise<string> {
  const outcome = await tryRun(command, options);
  if (!outcome.ok) throw new Problem(`${command[0]} failed: ${outcome.stderr.trim()}`);
  return outcome.stdout;
}

export interface Started extends Promise<Ending> {
  pid: number | undefined;
  stdin: Writable;
  stdout: Readable;
  stderr: Readable;
  kill(signal?: NodeJS.Signals): boolean;
}

/** Starts a program to talk to over its standard streams. */
export function start([program, ...args]: Command): Started {
  const { child, ending } = spawnChild(program, args, SETTINGS);
  const { pid, stdin, stdout, stderr } = child as ChildProcessWithoutNullStreams;
  const kill = (signal?: NodeJS.Signals): boolean => stopChild(child, signal);
  return Object.assign(ending, { pid, stdin, stdout, stderr, kill });
}

/** Gives the function that reads a started program's next line, or throws its complaint where it has ended. */
export function linesOf(started: Started): () => Promise<string> {
  const lines = createInterface({ input: started.stdout })[Symbol.asyncIterator]();
  return async () => {
    const { value } = await lines.next();
    if (value === undefined) throw new Error((await started).stderr.trim().split('\n')[0] || 'it ended early');
    return value;
  };
}

/** Runs a program on the caller's own streams and directory, and gives its exit code. */
export async function handOver([program, ...args]: Command, input?: string): Promise<number> {
  const { TERM, NO_COLOR } = process.env;
  const env = { PATH: SYSTEM_PATH, TERM, NO_COLOR };
  const stdin = input === undefined ? 'inherit' : 'pipe';
  const { child, ending } = spawnChild(program, args, { env, stdio: [stdin, 'inherit', 'inherit'] });
  child.stdin?.end(input);
  return (await ending).exitCode ?? 1;
}

/** The same command as an account is now, by its name, with none of root's groups. */
export const asUser = ({ user, gid }: Identity, command: Command): Command => [
  'setpriv',
  `--reuid=${user}`,
  `--regid=${gid}`,
  '--init-groups',
  '--',
  ...command,
];

export function findProgram(name: string): string | undefined {
  return SYSTEM_PATH.split(':')
    .map((directory) => `${directory}/${name}`)
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}
