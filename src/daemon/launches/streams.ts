// Opening /dev/stdout opens its pipe anew, and the kernel asks for the pipe's mode then. A pipe belongs to whoever made
// it, the operator or sudo, so the sandbox's group is given the direction that its descriptor has already.
import fs from 'node:fs';
import { listDirectory } from '../../host/files/files.js';
import { type Credentials, withRightsOf } from '../../host/kernel/credentials.js';
import { setOwner } from '../../host/kernel/libc.js';
import { processFile } from '../../host/processes.js';

const O_PATH = 0o10000000;
const ACCESS_MODE = 3;
/** By a descriptor's access mode: read, write, both. */
const GROUP_BITS = [0o040, 0o020, 0o060];
const GROUP = 0o070;

interface Pipe {
  /** An O_PATH descriptor, which is neither a reader nor a writer. */
  handle: number;
  bits: number;
}

/** Undefined for all else, a named FIFO too: that is a file of the operator's, and keeps its mode. */
function pipeAt(pid: number, descriptor: string): Pipe | undefined {
  const path = `/proc/${pid}/fd/${descriptor}`;
  let handle: number;
  try {
    if (!fs.readlinkSync(path).startsWith('pipe:')) return undefined;
    handle = fs.openSync(path, O_PATH);
  } catch {
    // It is closed, or the process has ended.
    return undefined;
  }
  const info = processFile(pid, `fdinfo/${descriptor}`);
  const flags = Number.parseInt(/^flags:\s(\d+)$/m.exec(info)?.[1] ?? '', 8);
  const bits = Number.isNaN(flags) || flags & O_PATH ? undefined : GROUP_BITS[flags & ACCESS_MODE];
  // The descriptor may have been replaced between these looks. fdinfo names the inode from Linux 5.14 on.
  const inode = /^ino:\s(\d+)$/m.exec(info)?.[1] ?? fs.fstatSync(handle).ino;
  if (bits && fs.readlinkSync(`/proc/self/fd/${handle}`) === `pipe:[${inode}]`) return { handle, bits };
  fs.closeSync(handle);
  return undefined;
}

/**
 * `pid` is the launch's enter.sh, whose only pipes are its standard streams. A pipe is open to one sandbox at a time, so
 * that none gets the direction of another.
 */
export function openPipes(pid: number, sandbox: Credentials): void {
  const look = (): Pipe[] => listDirectory(`/proc/${pid}/fd`).flatMap((one) => pipeAt(pid, one) ?? []);
  // For a redirection the shell moves a stream to another number, which one look could miss.
  const pipes = withRightsOf(sandbox, () => [...look(), ...look()]);
  try {
    for (const { handle, bits } of pipes) {
      const { gid, mode } = fs.fstatSync(handle);
      if (gid === sandbox.gid && (mode & bits) === bits) continue;
      const kept = mode & 0o777 & (gid === sandbox.gid ? ~0 : ~GROUP);
      const setMode = (value: number): void => fs.chmodSync(`/proc/self/fd/${handle}`, value);
      setMode(kept);
      setOwner(handle, { uid: -1, gid: sandbox.gid });
      setMode(kept | bits);
    }
  } finally {
    for (const { handle } of pipes) fs.closeSync(handle);
  }
}
