// What a command works out as its caller, and carries across sudo. It may hold keys and variables, so it is in no
// argument and no file, and standard input belongs to the command. The caller serves it once on a Unix socket.

import { once } from 'node:events';
import { mkdtempSync, rmdirSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { dirname } from 'node:path';
import { json } from 'node:stream/consumers';
import { Option } from 'commander';
import { inspect, remove, unlessMissing } from '../host/files/files.js';
import { Problem } from '../host/problem.js';
import { becomeRoot, isRoot } from './root.js';

/** Not in TMPDIR, which may be a place that the sandbox can write. */
const DIRECTORY_PREFIX = '/tmp/agentguard-';
const SOCKET_PATH = /^\/tmp\/agentguard-\w+\/prepared\.sock$/;

export const preparedOption = (): Option => new Option('--prepared <socket>').hideHelp();

/** The command line, with a flag after its first word. */
export const withFlag = (flag: string[], words = 1): string[] => process.argv.slice(2).toSpliced(words, 0, ...flag);

/** Gives the path of a socket that sends `value` to its first client. Only the caller and root can reach it. */
async function offer(value: unknown, onTaken: () => void): Promise<string> {
  const directory = mkdtempSync(DIRECTORY_PREFIX);
  process.once('exit', () => remove(directory));
  const path = `${directory}/prepared.sock`;
  const server = createServer((client) => {
    server.close();
    onTaken();
    // If root goes away half-way, sudo's exit code says so.
    client.on('error', () => {}).end(JSON.stringify(value));
  });
  await once(server.listen(path).unref(), 'listening');
  return path;
}

/** Anyone can take a name in /tmp that has become free, so the directory must be the caller's. */
function isCallers(path: string): boolean {
  const directory = SOCKET_PATH.test(path) ? inspect(dirname(path)) : undefined;
  return directory?.isDirectory() === true && `${directory.uid}` === process.env.SUDO_UID;
}

const callerGone = (): Problem =>
  new Problem('the command that called sudo has gone, so nothing was done.', 'Run it again.');

async function take<T>(path: string): Promise<T> {
  if (!isCallers(path)) throw callerGone();
  try {
    return (await json(connect(path))) as T;
  } catch {
    throw callerGone();
  } finally {
    // A caller that is killed cannot do this.
    rmSync(path, { force: true });
    unlessMissing(() => rmdirSync(dirname(path)));
  }
}

/** Gives the result of `prepare`, as root. `prepare` runs with the caller's rights, input and variables. */
export async function prepareForRoot<T>(
  socket: string | undefined,
  prepare: () => Promise<T>,
  cross: (flag: string[], isTaken: () => boolean) => Promise<void> = (flag) => becomeRoot(withFlag(flag)),
): Promise<T> {
  if (socket && isRoot()) return take(socket);
  const prepared = await prepare();
  let isTaken = false;
  if (!isRoot()) await cross(['--prepared', await offer(prepared, () => (isTaken = true))], () => isTaken);
  return prepared;
}
