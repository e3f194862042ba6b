import fs from 'node:fs';
import { codeOf } from '../problem.js';

const { O_RDONLY, O_WRONLY, O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
/** Opens the name and not its content, so it never blocks and needs no permission on the file. */
const O_PATH = 0o10000000;

/** A file's name as the kernel has it, one character a byte, since a name need not be UTF-8. */
export type RawName = string;

export const rawName = (text: string): RawName => Buffer.from(text).toString('latin1');
export const textOf = (name: RawName): string => Buffer.from(name, 'latin1').toString();

/** Gives undefined where the entry has gone, or is not of the kind that was asked for. */
function unlessAbsent<T>(use: () => T): T | undefined {
  try {
    return use();
  } catch (error) {
    if (['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG'].includes(`${codeOf(error)}`)) return undefined;
    throw error;
  }
}

/**
 * An open directory, for root's work in a tree that a sandbox can change meanwhile. Each method takes the name of one
 * entry, and none follows a symbolic link, so the work stays in the tree whatever is renamed.
 */
export class Directory {
  constructor(readonly descriptor: number) {}

  /** The directory at an absolute path that has no link in it. */
  static at(path: string): Directory | undefined {
    return Directory.trusted('/').use((root) => root.below(rawName(path)));
  }

  /** For a path that only root or the kernel controls. Links in it are followed. */
  static trusted(path: string): Directory {
    return new Directory(fs.openSync(path, O_PATH | fs.constants.O_DIRECTORY));
  }

  /** Closes it afterwards. */
  use<T>(work: (directory: Directory) => T): T {
    try {
      return work(this);
    } finally {
      this.close();
    }
  }

  close(): void {
    fs.closeSync(this.descriptor);
  }

  /** For calls that do not follow a link in the last place, such as lstat, rename and unlink. */
  pathOf(name: RawName): Buffer {
    if (name === '' || name === '..' || /[/\0]/.test(name)) throw new Error(`${JSON.stringify(name)} is not a name`);
    return Buffer.from(`/proc/self/fd/${this.descriptor}/${name}`, 'latin1');
  }

  /** A descriptor of the entry itself, whatever its kind. The caller closes it. */
  open(name: RawName, flags = 0): number | undefined {
    const path = this.pathOf(name);
    return unlessAbsent(() => fs.openSync(path, O_PATH | O_NOFOLLOW | flags));
  }

  /** Does work on that descriptor, which names the same file throughout. */
  withEntry<T>(name: RawName, work: (descriptor: number, stats: fs.Stats) => T): T | undefined {
    const descriptor = this.open(name);
    if (descriptor === undefined) return undefined;
    try {
      return work(descriptor, fs.fstatSync(descriptor));
    } finally {
      fs.closeSync(descriptor);
    }
  }

  /** The directory at a relative path, opened one name at a time. */
  below(path: RawName): Directory | undefined {
    const [first = '.', ...rest] = path.split('/').filter(Boolean);
    let descriptor = this.open(first, fs.constants.O_DIRECTORY);
    for (const name of rest) {
      if (descriptor === undefined) break;
      descriptor = new Directory(descriptor).use((parent) => parent.open(name, fs.constants.O_DIRECTORY));
    }
    return descriptor === undefined ? undefined : new Directory(descriptor);
  }

  /** Of the directory itself, or of an entry. */
  stats(): fs.Stats;
  stats(name: RawName): fs.Stats | undefined;
  stats(name?: RawName): fs.Stats | undefined {
    if (name === undefined) return fs.fstatSync(this.descriptor);
    return unlessAbsent(() => fs.lstatSync(this.pathOf(name), { throwIfNoEntry: false }));
  }

  /** Stays with a file when it is renamed, and is not given to a later one. Of the directory itself, or of an entry. */
  identity(name: RawName = '.'): string {
    // An inode's number can be more than a double holds.
    const stats = fs.lstatSync(this.pathOf(name), { bigint: true, throwIfNoEntry: false });
    return `${stats?.ino}-${stats?.birthtimeNs}`;
  }

  list(): RawName[] {
    return unlessAbsent(() => fs.readdirSync(this.pathOf('.'), 'latin1')) ?? [];
  }

  /** At most so many entries, however many a sandbox has made. */
  listSome(most: number): RawName[] {
    const entries = unlessAbsent(() => fs.opendirSync(this.pathOf('.'), { encoding: 'latin1' }));
    const names: RawName[] = [];
    for (let entry = entries?.readSync(); entry && names.length < most; entry = entries?.readSync())
      names.push(entry.name);
    entries?.closeSync();
    return names;
  }

  readLink(name: RawName): RawName | undefined {
    return this.stats(name)?.isSymbolicLink()
      ? unlessAbsent(() => fs.readlinkSync(this.pathOf(name), 'latin1'))
      : undefined;
  }

  /** The bytes of a regular file that is no longer than `most`. `allows` gets a descriptor of that very file. */
  read(name: RawName, most: number, allows: (entry: number) => boolean = () => true): Buffer | undefined {
    return this.withEntry(name, (entry, stats) => {
      if (!stats.isFile() || stats.size > most || !allows(entry)) return undefined;
      const descriptor = fs.openSync(`/proc/self/fd/${entry}`, O_RDONLY | O_NONBLOCK);
      try {
        const bytes = Buffer.allocUnsafe(stats.size);
        return bytes.subarray(0, fs.readSync(descriptor, bytes));
      } finally {
        fs.closeSync(descriptor);
      }
    });
  }

  /** Makes a file, and fails where the name is taken. */
  create(name: RawName, bytes: Buffer, { mode, uid, gid }: { mode: number; uid: number; gid: number }): void {
    const descriptor = fs.openSync(this.pathOf(name), O_WRONLY | O_CREAT | O_EXCL, 0o600);
    try {
      fs.writeFileSync(descriptor, bytes);
      fs.fchownSync(descriptor, uid, gid);
      fs.fchmodSync(descriptor, mode & 0o777);
    } finally {
      fs.closeSync(descriptor);
    }
  }

  rename(from: RawName, to: RawName): void {
    fs.renameSync(this.pathOf(from), this.pathOf(to));
  }

  /** Deletes an entry that is not a directory, if it is there. */
  unlink(name: RawName): void {
    unlessAbsent(() => fs.unlinkSync(this.pathOf(name)));
  }

  /** The directory that holds this one now, which need not be the one that it was opened from. */
  parent(): Directory | undefined {
    return unlessAbsent(() => Directory.trusted(`/proc/self/fd/${this.descriptor}/..`));
  }

  /** Reads a few entries at a time, for a directory that may hold millions. */
  *entries(): Generator<{ name: RawName; isDirectory: boolean }> {
    // As bytes: where a file system does not give an entry's kind, Node looks the name up itself.
    const stream = unlessAbsent(() => fs.opendirSync(this.pathOf('.'), { encoding: 'buffer' as BufferEncoding }));
    try {
      for (let entry = stream?.readSync(); entry; entry = stream?.readSync())
        yield { name: Buffer.from(entry.name).toString('latin1'), isDirectory: entry.isDirectory() };
    } finally {
      stream?.closeSync();
    }
  }
}
