// The build has execa load at its first use, so a command that runs no program does not pay for it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, constants } from 'node:fs';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { execa, type Options, type Result } from 'execa';
import { onExit } from 'signal-exit';
import { Problem } from '../problem.js';
import type { Identity } from '../site.js';

/** Root never searches the caller's PATH. */
export const SYSTEM_PATH = '/usr/sbin:/usr/bin:/sbin:/bin';

const SETTINGS: Options = {
  env: { PATH: SYSTEM_PATH, LC_ALL: 'C' },
  extendEnv: false,
  cwd: '/',
  reject: false,
  // execa escapes all the output that it holds into its error message. Enough control characters there crash Node.
  buffer: false,
  // See endWithUs.
  cleanup: false,
};

const MOST_OUTPUT = 100_000_000;
/** How long the output of a program that has timed out is still read. */
const LAST_OUTPUT_MS = 100;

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
  /** In milliseconds, or 0 for none. */
  timeout?: number;
  /** If we are killed it goes on to its end, and holds our lock until then. For a change that must not stop half-way. */
  outlivesUs?: boolean;
}

export interface Ending {
  failed: boolean;
  /** Absent where a signal ended it, or it never started. */
  exitCode: number | undefined;
  stdout: string;
  stderr: string;
  /** How it ended, for a program that failed without a word. */
  cause: string;
}

export interface Started extends Promise<Ending> {
  pid: number | undefined;
  stdin: Writable;
  stdout: Readable;
  stderr: Readable;
  /** SIGTERM, the default, is followed by SIGKILL after five seconds. */
  kill(signal?: NodeJS.Signals): boolean;
}

/** Gives the function that reads all that a stream has brought, less its last line ending. */
function collect(stream: Readable, onFlood: () => void): () => string {
  const chunks: Buffer[] = [];
  let size = 0;
  stream.on('data', (chunk: Buffer) => {
    size += chunk.length;
    if (size <= MOST_OUTPUT) return void chunks.push(chunk);
    onFlood();
    stream.destroy();
  });
  return () => `${Buffer.concat(chunks)}`.replace(/\r?\n$/, '');
}

/**
 * Ends a program if we end first, so that it cannot go on changing the host after the lock is released.
 * execa's `cleanup` does that too, but stops listening in the turn in which the program ends. Node drops a signal that
 * it has caught and not yet delivered by then, so a process that runs one program after another would miss SIGTERM.
 */
async function endWithUs<T>(child: Pick<Started, 'kill'>, ending: Promise<T>): Promise<T> {
  const stopListening = onExit(() => void child.kill());
  try {
    return await ending;
  } finally {
    // Signals are delivered between the two.
    await setImmediate();
    await setImmediate();
    stopListening();
  }
}

/** Why a program failed, or undefined where it did not. execa's own message would repeat the arguments. */
function faultOf({ timedOut, signal, exitCode, code }: Result): string | undefined {
  if (timedOut) return 'timed out';
  if (signal) return `was killed with ${signal}`;
  if (exitCode === undefined) return `could not be started (${code})`;
  return exitCode === 0 ? undefined : `ended with exit code ${exitCode}`;
}

/** Starts a program to talk to over its standard streams. One that is missing or forbidden fails like any other. */
export function start([program, ...args]: Command, options: Options = {}): Started {
  const child = execa(program, args, { ...SETTINGS, ...options });
  const { pid, stdin, stdout, stderr, kill } = child as unknown as Started;
  let fault: string | undefined;
  const onFlood = (): void => {
    fault = 'printed too much';
    kill();
  };
  const [output, errors] = [collect(stdout, onFlood), collect(stderr, onFlood)];
  const ending = child
    // execa rejects only while it describes a failure to start, where our own directory has been deleted.
    .then(faultOf, () => 'could not be started')
    .then((ownFault) => ({
      failed: (fault ?? ownFault) !== undefined,
      exitCode: child.exitCode !== null && child.exitCode >= 0 ? child.exitCode : undefined,
      stdout: output(),
      stderr: errors(),
      cause: `${program} ${fault ?? ownFault ?? 'ended with exit code 0'}`,
    }));
  return Object.assign(options.detached ? ending : endWithUs({ kill }, ending), { pid, stdin, stdout, stderr, kill });
}

/** Runs a program whose failure is an answer. */
export async function tryRun(command: Command, options: RunOptions = {}): Promise<Outcome> {
  const { input = '', timeout = 120_000, outlivesUs = held.isFinishing } = options;
  // execa passes on any descriptor, though its types allow only the first ten.
  const outliving = { detached: true, stdio: ['pipe', 'pipe', 'pipe', held.lock ?? 'ignore'] } as Options;
  const started = start(command, { timeout, ...(outlivesUs && outliving) });
  started.stdin.end(input);
  // After its timeout, execa still waits for the end of the output, which the program's own children may hold open.
  const stopReading = (): void => {
    for (const stream of [started.stdout, started.stderr]) stream.destroy();
  };
  const timer = timeout > 0 ? setTimeout(stopReading, timeout + LAST_OUTPUT_MS) : undefined;
  const { failed, exitCode, stdout, stderr, cause } = await started;
  clearTimeout(timer);
  return { ok: !failed, exitCode, stdout, stderr: stderr || (failed ? cause : '') };
}

/** Runs a program that must succeed, and gives its output. */
export async function run(command: Command, options: RunOptions = {}): Promise<string> {
  const outcome = await tryRun(command, options);
  if (!outcome.ok) throw new Problem(`${command[0]} failed: ${outcome.stderr.trim()}`);
  return outcome.stdout;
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

/**
 * Runs a program on the caller's own streams and directory, and gives its exit code. Not through execa, which enters
 * the current directory anew by its path, and fails where that is deleted or closed to the caller, as after `su`.
 */
export async function handOver([program, ...args]: Command, input?: string): Promise<number> {
  const { TERM, NO_COLOR } = process.env;
  const env = { PATH: SYSTEM_PATH, TERM, NO_COLOR };
  const child = spawn(program, args, { env, stdio: [input === undefined ? 'inherit' : 'pipe', 'inherit', 'inherit'] });
  // It need not read its input.
  child.stdin?.on('error', () => {}).end(input);
  const [code] = await endWithUs(child, once(child, 'exit')).catch(() => []);
  return code ?? 1;
}

/** The same command as an account is now, by its name, with none of root's groups. It ends if we are killed. */
export const asUser = ({ user, gid }: Identity, command: Command): Command => [
  'setpriv',
  `--reuid=${user}`,
  `--regid=${gid}`,
  '--init-groups',
  '--pdeathsig=KILL',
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
