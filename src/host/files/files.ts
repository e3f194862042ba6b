import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../problem.js';

export interface Access {
  mode: number;
  uid: number;
  gid: number;
}

export const rootOwned = (mode: number): Access => ({ mode, uid: 0, gid: 0 });

/** Gives undefined where the file is not there, and throws every other failure. */
export function unlessMissing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

export const inspect = (path: string): fs.Stats | undefined => unlessMissing(() => fs.lstatSync(path));
export const exists = (path: string): boolean => inspect(path) !== undefined;
export const readBytes = (path: string): Buffer | undefined => unlessMissing(() => fs.readFileSync(path));
export const readText = (path: string): string | undefined => readBytes(path)?.toString();
export const listDirectory = (path: string): string[] => unlessMissing(() => fs.readdirSync(path)) ?? [];
export const remove = (path: string): void => fs.rmSync(path, { recursive: true, force: true });
export const sha256 = (content: string | Buffer): string => createHash('sha256').update(content).digest('hex');

/** Files are read through one small buffer: a process that has held all of Node in memory is slow to fork ever after. */
const buffer = Buffer.allocUnsafe(256 * 1024);

function eachChunk(path: string, use: (chunk: Buffer) => void): void {
  const descriptor = fs.openSync(path, 'r');
  try {
    for (let size = fs.readSync(descriptor, buffer); size > 0; size = fs.readSync(descriptor, buffer))
      use(buffer.subarray(0, size));
  } finally {
    fs.closeSync(descriptor);
  }
}

/** An install asks three times for the digest of Node, which is 100 MB. Any write to a file moves its ctime. */
const digests = new Map<string, string>();
/** Longer than the tick of the coarsest file system, within which a second write could leave the ctime as it was. */
const SETTLED_MS = 2000;

export function sha256OfFile(path: string): string {
  const { dev, ino, size, ctimeNs, ctimeMs } = fs.statSync(path, { bigint: true });
  const version = `${dev} ${ino} ${size} ${ctimeNs}`;
  const known = digests.get(version);
  if (known) return known;
  const isSettled = Date.now() - Number(ctimeMs) > SETTLED_MS;
  const hash = createHash('sha256');
  eachChunk(path, (chunk) => hash.update(chunk));
  const digest = hash.digest('hex');
  if (isSettled) digests.set(version, digest);
  return digest;
}

/** Of a file's content or of a link's target, as the receipt has it. Undefined where something else is there. */
export function digestOf(path: string, isLink = false): string | undefined {
  const stats = inspect(path);
  if (isLink) return stats?.isSymbolicLink() ? sha256(fs.readlinkSync(path)) : undefined;
  return stats?.isFile() ? sha256OfFile(path) : undefined;
}

/** What a file is to hold. */
export type Content = string | Buffer | { copyOf: string };

export const isCopy = (content: Content): content is { copyOf: string } =>
  typeof content === 'object' && 'copyOf' in content;

export const hasAccess = (stats: fs.Stats, { mode, uid, gid }: Access): boolean =>
  (stats.mode & 0o7777) === mode && stats.uid === uid && stats.gid === gid;

export function setAccess(path: string, { mode, uid, gid }: Access): void {
  fs.chownSync(path, uid, gid);
  fs.chmodSync(path, mode);
}

/** A hidden neighbour. sudo, systemd and an `include "*.nft"` all pass over such a name. */
export const beside = (path: string, role: 'draft' | 'previous' | 'original'): string =>
  join(dirname(path), `.${basename(path)}.agentguard-${role}`);

/** Writes the whole of a file's next version beside it, on disk, and gives that path. */
export function writeDraft(path: string, content: Content, access: Access): string {
  const draft = beside(path, 'draft');
  remove(draft);
  const descriptor = fs.openSync(draft, 'wx', 0o600);
  try {
    if (isCopy(content)) eachChunk(content.copyOf, (chunk) => fs.writeFileSync(descriptor, chunk));
    else fs.writeFileSync(descriptor, content);
    fs.fchownSync(descriptor, access.uid, access.gid);
    fs.fchmodSync(descriptor, access.mode);
    fs.fsyncSync(descriptor);
  } catch (error) {
    remove(draft);
    throw error;
  } finally {
    fs.closeSync(descriptor);
  }
  return draft;
}

/** The same for a symbolic link. */
export function linkDraft(path: string, target: string): string {
  const draft = beside(path, 'draft');
  remove(draft);
  fs.symlinkSync(target, draft);
  return draft;
}

/** Readers see the old file or the new one, never a part. */
export function writeAtomically(path: string, content: Content, access: Access): void {
  fs.renameSync(writeDraft(path, content, access), path);
}

/** Takes a tree from its name in one step, so that a crash leaves no half of it there. */
export function removeTree(path: string): void {
  const draft = beside(path, 'draft');
  remove(draft);
  try {
    unlessMissing(() => fs.renameSync(path, draft));
  } catch (error) {
    // overlayfs cannot rename a directory that comes from a lower layer.
    if (codeOf(error) !== 'EXDEV') throw error;
    remove(path);
  }
  remove(draft);
}
