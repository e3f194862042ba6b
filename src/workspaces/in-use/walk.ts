import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { type Directory, type RawName, rawName } from '../../host/files/directory.js';
import { messageOf } from '../../host/problem.js';
import { findIn, GIT_MARKS } from '../find.js';
import { disarmPointer, shown } from '../git/disarm.js';
import { MOST_LISTED } from '../lists.js';
import { mayBeAgents } from './exposure.js';
import type { State } from './journal.js';

const SETUID_OR_SETGID = 0o6000;
const WORTH_A_LOOK = [...GIT_MARKS, '-o', '-type', 's', '-o', '-type', 'f', '-perm', '/6000'];

interface Visitor {
  disarms: boolean;
  /** For each directory that may be a git directory. */
  meet(path: RawName): void;
  tell(remarks: string[]): void;
}

/** Walks a tree in use, and gives its sockets. */
export async function walk(
  root: Directory,
  { path: tree, owner, exposure }: State,
  visitor: Visitor,
): Promise<RawName[]> {
  const sockets: RawName[] = [];
  const look = (directory: Directory, path: RawName): void => {
    const [name, whole] = [basename(path), join(rawName(tree), path)];
    directory.withEntry(name, (entry, stats) => {
      if (stats.isSocket() && sockets.length < MOST_LISTED) sockets.push(path);
      if (name === '.git' && stats.isDirectory()) visitor.meet(path);
      if (name === 'refs' || name === 'commondir') visitor.meet(dirname(path).replace(/^\.$/, ''));
      if (!visitor.disarms || !mayBeAgents(exposure, stats.birthtimeMs, stats.ctimeMs)) return;
      if (name === '.git' && !stats.isDirectory()) visitor.tell(disarmPointer(directory, dirname(whole), tree));
      // The filter keeps the agent from setting these bits. But a write through mmap keeps those that a file had.
      if (stats.isFile() && stats.mode & SETUID_OR_SETGID && stats.uid === owner.uid) {
        fs.chmodSync(`/proc/self/fd/${entry}`, stats.mode & 0o1777);
        visitor.tell([`${shown(whole)} changed while an agent ran, and is no longer setuid or setgid.`]);
      }
    });
  };
  await findIn(root, WORTH_A_LOOK, (path) => {
    try {
      if (path) root.below(dirname(path))?.use((directory) => look(directory, path));
    } catch (error) {
      // One entry must not keep the rest from being checked.
      visitor.tell([`${shown(join(rawName(tree), path))} could not be checked: ${messageOf(error)}`]);
    }
  });
  return sockets;
}
