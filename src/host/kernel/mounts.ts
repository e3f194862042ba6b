// Linux's mount calls that work on descriptors, so that no path is looked up twice. All of them need Linux 5.12.
import fs from 'node:fs';
import { codeOf } from '../problem.js';
import { AT_EMPTY_PATH, libc, syscall } from './libc.js';

const AT_RECURSIVE = 0x8000;
const CLONE_CLOEXEC = 1 | 0o2000000;
const BOTH_BY_DESCRIPTOR = 0x04 | 0x40;
const ATTRIBUTE = { readOnly: 1, noSetuid: 2, noDevices: 4, noExec: 8, idMapped: 0x100000 };
const MS_PRIVATE = 1 << 18;
const CLONE_FS = 0x200;
const CLONE_NEWNS = 0x20000;

export interface MountOptions {
  readOnly?: boolean;
  /** With the mounts that lie under it. */
  recursive?: boolean;
  /** Programs run from it, whatever the mount that it comes from says. */
  executable?: boolean;
  /** Device nodes on it can be opened, likewise. */
  devices?: boolean;
  /** A user namespace, whose maps say who owns each file as seen through this mount. */
  idMap?: number;
}

export function hasMountCalls(): boolean {
  try {
    syscall('mount_setattr', -1, '', 0, 0, 0);
  } catch (error) {
    return codeOf(error) === 'EINVAL';
  }
  return true;
}

/**
 * A new mount of an open file, directory or link of the current mount namespace. It is attached nowhere, is nosuid and
 * nodev, and ends with its descriptor unless it has been attached by then.
 */
export function cloneMount(
  source: number,
  { readOnly, recursive, executable, devices, idMap }: MountOptions = {},
): number {
  const flags = AT_EMPTY_PATH | (recursive ? AT_RECURSIVE : 0);
  const mount = syscall('open_tree', source, '', flags | CLONE_CLOEXEC);
  const set =
    ATTRIBUTE.noSetuid |
    (devices ? 0 : ATTRIBUTE.noDevices) |
    (readOnly ? ATTRIBUTE.readOnly : 0) |
    (idMap === undefined ? 0 : ATTRIBUTE.idMapped);
  // Private, or what is mounted on the clone would appear on the host's mount too.
  const fields = [
    set,
    (executable ? ATTRIBUTE.noExec : 0) | (devices ? ATTRIBUTE.noDevices : 0),
    MS_PRIVATE,
    idMap ?? 0,
  ];
  const attributes = Buffer.from(BigUint64Array.from(fields, BigInt).buffer);
  try {
    syscall('mount_setattr', mount, '', flags, attributes, attributes.length);
  } catch (error) {
    fs.closeSync(mount);
    throw error;
  }
  return mount;
}

let ownNamespace: number | undefined;

/** Another process's mount namespace. */
export class MountNamespace {
  constructor(private readonly descriptor: number) {}

  /** Attaches a clone, and closes it. */
  attach(mount: number, target: number): void {
    try {
      this.inside(() => syscall('move_mount', mount, '', target, '', BOTH_BY_DESCRIPTOR));
    } finally {
      fs.closeSync(mount);
    }
  }

  /** Makes something of this namespace a mount point, which can be neither renamed nor deleted there. */
  pin(target: number, options: MountOptions = {}): void {
    this.attach(
      this.inside(() => cloneMount(target, options)),
      target,
    );
  }

  /** The work must look up no path, since `/` is the sandbox's meanwhile. */
  private inside<T>(work: () => T): T {
    ownNamespace ??= fs.openSync('/proc/self/ns/mnt', 'r');
    // Only a thread that shares its root directory with no other may change its namespace.
    libc('unshare', CLONE_FS);
    libc('setns', this.descriptor, CLONE_NEWNS);
    try {
      return work();
    } finally {
      try {
        libc('setns', ownNamespace, CLONE_NEWNS);
      } catch {
        // Root must not go on among the sandbox's files.
        process.abort();
      }
    }
  }
}

/** Tells apart two descriptors that lead to one file system through different mounts. */
export const mountIdOf = (descriptor: number): string | undefined =>
  /^mnt_id:\s*(\d+)/m.exec(fs.readFileSync(`/proc/self/fdinfo/${descriptor}`, 'latin1'))?.[1];
