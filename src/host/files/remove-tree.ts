// Deleting what a sandbox has made, at any depth, following no link and entering no other mount.
import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { codeOf, Problem, quoted } from '../problem.js';
import { Directory, type RawName, rawName } from './directory.js';
import { exists } from './files.js';
import { mountOf } from './walk-tree.js';

/** A directory on the way down, with the entries that have not been looked at. */
interface Level {
  name: RawName;
  identity: string;
  left: RawName[];
}

/** One that holds another's file or a mount stays. */
function removeIfEmpty(directory: Directory, name: RawName): void {
  try {
    fs.rmdirSync(directory.pathOf(name));
  } catch (error) {
    if (!['ENOENT', 'ENOTDIR', 'ENOTEMPTY', 'EBUSY'].includes(`${codeOf(error)}`)) throw error;
  }
}

/** Only one directory is held open, since a tree can be deeper than a process has descriptors. */
function removeEntries(path: string, names: (directory: Directory) => RawName[], uid?: number): void {
  let here = Directory.trusted(path);
  const mount = mountOf(here.descriptor);
  const levels: Level[] = [{ name: '', identity: here.identity(), left: names(here) }];
  const isWanted = (name: RawName): boolean => uid === undefined || here.stats(name)?.uid === uid;
  const moveTo = (next: Directory): void => {
    here.close();
    here = next;
  };
  try {
    for (let level = levels.at(-1); level; level = levels.at(-1)) {
      const name = level.left.pop();
      const child = name === undefined ? undefined : here.below(name);
      if (name === undefined) {
        levels.pop();
        if (levels.length === 0) return;
        moveTo(here.parent() ?? Directory.trusted('/'));
        // It was moved meanwhile, and ".." has led out of the tree.
        if (here.identity() !== levels.at(-1)?.identity) return;
        if (isWanted(level.name)) removeIfEmpty(here, level.name);
      } else if (!child) {
        if (isWanted(name)) here.unlink(name);
      } else if (mountOf(child.descriptor) === mount) {
        moveTo(child);
        levels.push({ name, identity: child.identity(), left: child.list() });
      } else child.close();
    }
  } finally {
    here.close();
  }
}

/** Deletes a file or a tree, if it is there. Only root can change the directories above it. */
export function removeUntrusted(path: string): void {
  if (!exists(path)) return;
  removeEntries(dirname(path), () => [rawName(basename(path))]);
  if (exists(path))
    throw new Problem(`${quoted(path)} could not be deleted.`, 'Unmount what is mounted in it, and try again.');
}

/** Deletes what one user owns in a directory that all can write. */
export const removeOwned = (path: string, uid: number): void => removeEntries(path, (top) => top.list(), uid);
