// Copies the home of a build into the store.
import fs from 'node:fs';
import { codeOf, Problem } from '../host/problem.js';
import type { Profile } from '../host/site.js';
import { type Entry, kindOf, type Manifest, SNAPSHOT_VERSION, storedMode } from './manifest.js';
import { bytesOf, cloneFile, copyTimes, type Found, listTree, pathIn, scanFile, shownName } from './tree.js';

export interface Captured {
  manifest: Manifest;
  /** Sockets, pipes and devices, as they may stand in a message. */
  leftOut: string[];
}

function checkFit(found: Found[], uid: number, store: string): void {
  // Root would read it on behalf of a sandbox that may not.
  const foreign = found.find(({ stats }) => stats.uid !== uid);
  if (foreign)
    throw new Problem(
      `${shownName(foreign.name)} belongs to another user, and may be a hard link.`,
      'Have the set-up copy it instead.',
    );
  // By their lengths: a copy may fill the holes of a sparse file.
  const bytes = found.reduce((sum, { stats }) => sum + (stats.isFile() ? stats.size : 0), 0);
  const { bavail, bsize } = fs.statfsSync(store);
  if (bytes > bavail * bsize)
    throw new Problem(
      `the home holds ${bytes} bytes, and the store has room for ${bavail * bsize}.`,
      'Free some space, or have the set-up delete what is not needed.',
    );
}

/** A build can open its home to other users, who could then put a link where the listing saw a file or a directory. */
export function copyListed(from: Buffer, to: Buffer, { name, stats }: Found): void {
  const descriptor = fs.openSync(from, fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK);
  try {
    const now = fs.fstatSync(descriptor);
    if (!now.isFile() || now.uid !== stats.uid || now.dev !== stats.dev || now.ino !== stats.ino)
      throw new Problem(`${shownName(name)} was replaced after the build.`, 'Have the set-up keep its home to itself.');
    cloneFile(Buffer.from(`/proc/self/fd/${descriptor}`), to);
  } finally {
    fs.closeSync(descriptor);
  }
}

function copyEntry(home: string, store: string, { name, stats }: Found): Entry {
  const [from, to] = [pathIn(home, name), pathIn(store, name)];
  if (stats.isSymbolicLink()) {
    const target = fs.readlinkSync(from, 'latin1');
    fs.symlinkSync(bytesOf(target), to);
    return { name, kind: 'link', target };
  }
  const mode = stats.mode & 0o777;
  if (stats.isDirectory()) fs.mkdirSync(to);
  else copyListed(from, to, { name, stats });
  fs.chownSync(to, 0, 0);
  fs.chmodSync(to, storedMode(mode));
  if (stats.isDirectory()) return { name, kind: 'directory', mode };
  return { name, kind: 'file', mode, size: stats.size, sha256: scanFile(to).sha256 };
}

/** No process of the build's may be left. `store` is an empty directory that only root can reach. */
export function capture({ home, uid }: Pick<Profile, 'home' | 'uid'>, store: string): Captured {
  try {
    const found = listTree(home);
    const kept = found.filter(({ stats }) => kindOf(stats));
    checkFit(kept, uid, store);
    const entries = kept.map((one) => copyEntry(home, store, one));
    for (const { name, stats } of kept) copyTimes(pathIn(store, name), stats);
    const leftOut = found.filter(({ stats }) => !kindOf(stats)).map(({ name }) => shownName(name));
    return { manifest: { version: SNAPSHOT_VERSION, home, entries }, leftOut };
  } catch (error) {
    if (codeOf(error) !== 'ENAMETOOLONG') throw error;
    throw new Problem(
      'the home holds a path of about 4,000 bytes or more.',
      'Have the set-up nest its directories less deeply.',
    );
  }
}
