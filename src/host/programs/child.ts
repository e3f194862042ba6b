// Plain node:child_process: importing a library such as execa would be a fifth of all that the command spends on starting.
// Nearly every command runs a program, so loading it late would save nothing.
import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import type { Readable } from 'node:stream';
import { codeOf } from '../problem.js';

export interface Ending {
  failed: boolean;
  /** Absent where a signal ended it, or it never started. */
  exitCode: number | undefined;
  stdout: string;
  stderr: string;
  /** How it ended, for a program that failed without a word. */
  cause: string;
}

const MOST_OUTPUT = 100_000_000;
const GRACE_MS = 5000;
const FATAL_SIGNALS = ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM'] as const;

const running = new Set<ChildProcess>();

function endAll(): void {
  for (const child of running) child.kill();
}

function dieOf(signal: NodeJS.Signals): void {
  // A command that listens for the signal itself decides what it means.
  if (process.listenerCount(signal) > 1) return;
  endAll();
  process.off(signal, dieOf);
  process.kill(process.pid, signal);
}

/** A program that outlived us would go on changing the host after the lock was released. */
function endWithUs(child: ChildProcess): void {
  const listen = (method: 'on' | 'off'): void => {
    process[method]('exit', endAll);
    for (const signal of FATAL_SIGNALS) process[method](signal, dieOf);
  };
  if (running.size === 0) listen('on');
  running.add(child);
  child.once('close', () => running.delete(child) && running.size === 0 && listen('off'));
}

/** Sends a signal, and SIGKILL to a program that outstays it. */
export function stopChild(child: ChildProcess, signal: NodeJS.Signals = 'SIGTERM'): boolean {
  setTimeout(() => child.kill('SIGKILL'), GRACE_MS).unref();
  return child.kill(signal);
}

/** Gives the function that reads all that a stream has brought, less its last line ending. */
function collect(stream: Readable | null, onFlood: () => void): () => string {
  const chunks: Buffer[] = [];
  let size = 0;
  stream?.on('data', (chunk: Buffer) => {
    size += chunk.length;
    if (size <= MOST_OUTPUT) chunks.push(chunk);
    else onFlood();
  });
  return () => `${Buffer.concat(chunks)}`.replace(/\r?\n$/, '');
}

/** Starts a program. Its ending never rejects: one that is missing or forbidden has failed like any other. */
export function spawnChild(
  program: string,
  args: string[],
  { timeout, ...options }: SpawnOptions,
): { child: ChildProcess; ending: Promise<Ending> } {
  const child = spawn(program, args, options);
  endWithUs(child);
  let fault: string | undefined;
  const abandon = (reason: string): void => {
    fault ??= reason;
    stopChild(child);
    // Its own children may hold these open.
    for (const stream of [child.stdout, child.stderr]) stream?.destroy();
  };
  const timer = timeout ? setTimeout(abandon, timeout, `timed out after ${timeout} ms`) : undefined;
  const stdout = collect(child.stdout, () => abandon('printed too much'));
  const stderr = collect(child.stderr, () => abandon('printed too much'));
  // A program need not read its input.
  child.stdin?.on('error', () => {});
  child.on('error', (error) => {
    if (child.pid === undefined) fault = `could not be started (${codeOf(error)})`;
  });
  const ending = new Promise<Ending>((resolve) => {
    child.once('close', (code, signal) => {
      clearTimeout(timer);
      resolve({
        failed: fault !== undefined || code !== 0,
        exitCode: code !== null && code >= 0 ? code : undefined,
        stdout: stdout(),
        stderr: stderr(),
        cause: `${program} ${fault ?? (signal ? `was killed with ${signal}` : `ended with exit code ${code}`)}`,
      });
    });
  });
  return { child, ending };
}
