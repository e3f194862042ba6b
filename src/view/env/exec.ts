// How a Node process becomes another program. Arguments and variables are latin1, so that any bytes pass unchanged.
import fs from 'node:fs';
import { constants } from 'node:os';
import { koffi, libc, libcFinds } from '../../host/kernel/libc.js';

export const [SIG_DFL, SIG_IGN] = [0, 1];
const [SIG_SETMASK, F_SETFD] = [2, 2];
const SIGNAL_SET_BYTES = 128;

const listIn = (file: string): string[] => fs.readFileSync(`/proc/self/${file}`, 'latin1').split('\0').slice(0, -1);

export const ownArguments = (): string[] => listIn('cmdline').slice(2 - process.argv.length);
export const ownEnvironment = (): string[] => listIn('environ');

/** Held until the end, since C has only their addresses. */
const strings: Buffer[] = [];

export function stringOf(text: string): Buffer {
  strings.push(Buffer.from(`${text}\0`, 'latin1'));
  return strings.at(-1) as Buffer;
}

const arrayOf = (texts: string[]): Buffer =>
  Buffer.from(new BigUint64Array([...texts.map((text) => koffi().address(stringOf(text))), 0n]).buffer);

/** It returns the earlier action, which is an address. */
export const setAction = (name: NodeJS.Signals, action: number): unknown =>
  libcFinds('signal', constants.signals[name], action);

/** What Node has changed for its own sake. `inherited` are the descriptors above 2 that are to stay open. */
export function undoNodeSettings(inherited: number[] = []): void {
  for (const name of ['SIGPIPE', 'SIGXFSZ'] as const) setAction(name, SIG_DFL);
  libc('sigprocmask', SIG_SETMASK, Buffer.alloc(SIGNAL_SET_BYTES), 0);
  for (const descriptor of [0, 1, 2, ...inherited]) libc('fcntl', descriptor, F_SETFD, 0);
}

/** Returns only by throwing. It searches the PATH that this process has. */
export function become(command: string[], environment: string[]): void {
  libc('execvpe', stringOf(command[0] ?? ''), arrayOf(command), arrayOf(environment));
}
