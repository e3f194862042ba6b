// POSIX ACLs, read and written as the extended attributes in which the kernel keeps them. See acl(5).
import { basename, dirname } from 'node:path';
import { type Credentials, withRightsOf } from '../kernel/credentials.js';
import { getAttribute, setAttribute } from '../kernel/xattr.js';
import { Directory, rawName } from './directory.js';
import { unlessMissing } from './files.js';
import { type OpenFile, walkTree } from './walk-tree.js';

/** Rights by entry. Entries have getfacl's names: `user:`, `user:1000`, `group:`, `group:50`, `mask:` and `other:`. */
export type Acl = Map<string, number>;

export interface Acls {
  /** For a file without an ACL, the three entries that its mode amounts to. */
  access: Acl;
  /** What new files in a directory start with. Empty where there is none. */
  default: Acl;
}

export const READ = 4;
export const WRITE = 2;
export const EXECUTE = 1;

const KINDS = ['access', 'default'] as const;
const VERSION = 2;
/** An entry's tag is 1 shifted by its place here, and the kernel wants the entries in this order. */
const TAGS = ['user:', 'user:ID', 'group:', 'group:ID', 'mask:', 'other:'];

export const userEntry = (uid: number): string => `user:${uid}`;
export const isNamed = (entry: string): boolean => !entry.endsWith(':');
/** The mask caps the rights of these entries, and stands in the group's place in the file's mode. */
export const isMasked = (entry: string): boolean => isNamed(entry) || entry === 'group:';
export const maskOf = (acl: Acl): number => acl.get('mask:') ?? acl.get('group:') ?? 0;

function decode(bytes: Buffer): Acl {
  const acl: Acl = new Map();
  for (let at = 4; at < bytes.length; at += 8) {
    const tag = TAGS[Math.log2(bytes.readUInt16LE(at))] as string;
    acl.set(tag.replace('ID', `${bytes.readUInt32LE(at + 4)}`), bytes.readUInt16LE(at + 2));
  }
  return acl;
}

/** The kernel takes an ACL with no entries, or with only those of a mode, as the order to delete it. */
function encode(acl: Acl): Buffer {
  const entries = [...acl]
    .map(([entry, rights]) => ({
      tag: TAGS.indexOf(entry.replace(/\d+/, 'ID')),
      id: Number(entry.split(':')[1]),
      rights,
    }))
    .sort((a, b) => a.tag - b.tag || a.id - b.id);
  const bytes = Buffer.allocUnsafe(4 + 8 * entries.length);
  let at = bytes.writeUInt32LE(VERSION);
  for (const { tag, id, rights } of entries) {
    at = bytes.writeUInt16LE(1 << tag, at);
    at = bytes.writeUInt16LE(rights, at);
    at = bytes.writeUInt32LE(id, at);
  }
  return bytes;
}

const plainAcl = (mode: number): Acl =>
  new Map(Object.entries({ 'user:': (mode >> 6) & 7, 'group:': (mode >> 3) & 7, 'other:': mode & 7 }));

export const copyOf = (acls: Acls): Acls => ({ access: new Map(acls.access), default: new Map(acls.default) });

export function readAcls({ descriptor, stats }: OpenFile): Acls {
  const access = getAttribute(descriptor, 'system.posix_acl_access');
  const inherited = stats.isDirectory() && getAttribute(descriptor, 'system.posix_acl_default');
  return { access: access ? decode(access) : plainAcl(stats.mode), default: inherited ? decode(inherited) : new Map() };
}

/** Writes only what `edit` has changed, as root or as `writer`, and says whether there was any. A link has no ACL. */
export function editAcls(file: OpenFile, edit: (acls: Acls) => void, writer?: Credentials): boolean {
  if (file.stats.isSymbolicLink()) return false;
  const before = readAcls(file);
  const after = copyOf(before);
  edit(after);
  const isSame = (a: Acl, b: Acl): boolean => a.size === b.size && [...a].every(([key, value]) => b.get(key) === value);
  const changed = KINDS.filter((kind) => !isSame(before[kind], after[kind]));
  for (const kind of changed) {
    const write = (): void => setAttribute(file.descriptor, `system.posix_acl_${kind}`, encode(after[kind]));
    if (writer) withRightsOf(writer, write);
    else write();
  }
  return changed.length > 0;
}

/** As getfacl prints them, such as `user:1000:r-x` and `default:mask::rwx`. */
export const formatAcls = (acls: Acls): string[] =>
  KINDS.flatMap((kind) =>
    [...acls[kind]].map(([entry, rights]) => {
      const letters = [...'rwx'].map((letter, place) => (rights & (READ >> place) ? letter : '-')).join('');
      return `${kind === 'default' ? 'default:' : ''}${entry}:${letters}`;
    }),
  );

/** The reverse. It passes over any other line. */
export function parseAcls(lines: string[]): Acls {
  const acls: Acls = { access: new Map(), default: new Map() };
  for (const line of lines) {
    const [, isDefault, entry, letters = ''] = /^(default:)?([a-z]+:\d*):([r-][w-][x-])$/.exec(line) ?? [];
    const rights = [...letters].reduce((bits, letter) => 2 * bits + Number(letter !== '-'), 0);
    if (entry) acls[isDefault ? 'default' : 'access'].set(entry, rights);
  }
  return acls;
}

/** Sets a named entry, and leaves a mask as it is: one worked out anew would undo a chmod. */
export function setEntry(acl: Acl, entry: string, rights: number): void {
  // The kernel ignores an ACL whose mask is empty, and would give this user the rights of everyone else.
  if (!acl.has('mask:')) acl.set('mask:', acl.get('group:') || (acl.get('other:') ?? 0));
  acl.set(entry, rights);
}

/** Leaves a plain mode, in which the group does not gain what the mask withheld. */
export function dropMask(acl: Acl): void {
  acl.set('group:', (acl.get('group:') ?? 0) & maskOf(acl));
  acl.delete('mask:');
}

/** For a path whose directory only root controls. Undefined where nothing is there. */
function withFile<T>(path: string, work: (file: OpenFile) => T): T | undefined {
  return unlessMissing(() => Directory.trusted(dirname(path)))?.use((directory) =>
    directory.withEntry(rawName(basename(path)), (descriptor, stats) => work({ descriptor, stats })),
  );
}

/** The named-user entries of a path's ACL, such as `user:1000:r-x` and `default:user:1000:r--`. */
export const namedEntries = (path: string): string[] =>
  withFile(path, (file) => formatAcls(readAcls(file)).filter((line) => /^(default:)?user:\d+:/.test(line))) ?? [];

/** Lets these users, and no others by name, read a directory and its files, present and future. */
export async function grantReading(path: string, uids: number[]): Promise<void> {
  const withReaders = (acl: Acl, rights: number): Acl => {
    const result = new Map([...acl].filter(([entry]) => !isNamed(entry)));
    dropMask(result);
    for (const uid of uids) result.set(userEntry(uid), rights);
    return result.set('mask:', maskOf(result) | rights);
  };
  const root = Directory.trusted(path);
  await walkTree(root, (file) =>
    editAcls(file, (acls) => {
      if (file.stats.isDirectory()) acls.default = withReaders(acls.access, READ);
      acls.access = withReaders(acls.access, file.stats.isDirectory() ? READ | EXECUTE : READ);
    }),
  ).finally(() => root.close());
}

/** Sets one entry, such as `user:1000:r--`. */
export function grant(path: string, line: string): void {
  for (const [entry, rights] of parseAcls([line]).access)
    withFile(path, (file) => editAcls(file, ({ access }) => setEntry(access, entry, rights)));
}

/** Closes a file to one user. It writes nothing where that is done already, so a watcher of the file may call it. */
export const denyUser = (path: string, uid: number): void => grant(path, `${userEntry(uid)}:---`);

/** Takes a user out of a path's ACL. With the last named entry the mask goes too, which leaves the plain mode. */
export function revoke(path: string, uid: number): void {
  withFile(path, (file) =>
    editAcls(file, ({ access }) => {
      if (access.delete(userEntry(uid)) && ![...access.keys()].some(isNamed)) dropMask(access);
    }),
  );
}
