import fs from 'node:fs';
import {
  type Access,
  exists,
  hasAccess,
  inspect,
  listDirectory,
  remove,
  removeTree,
  rootOwned,
  setAccess,
} from '../../host/files/files.js';
import { DIRECTORY_MARK, isOurDirectory, makeMarkedDirectory } from '../../host/files/marks.js';
import type { Attempt } from '../attempt.js';
import type { Task } from '../step.js';

export function isDirectoryWith(path: string, access: Access): boolean {
  const stats = inspect(path);
  return stats?.isDirectory() === true && hasAccess(stats, access);
}

function correctAccess(path: string, access: Access, attempt: Attempt): void {
  const { mode, uid, gid } = fs.lstatSync(path);
  attempt.onFailure(() => setAccess(path, { mode: mode & 0o7777, uid, gid }));
  setAccess(path, access);
}

/** A directory inside a tree of ours. */
export const innerDirectory = (path: string, access: Access = rootOwned(0o755)): Task => ({
  action: `make ${path}`,
  isDone: () => isDirectoryWith(path, access),
  apply(attempt): void {
    if (!exists(path)) {
      attempt.onFailure(() => remove(path));
      fs.mkdirSync(path, 0o700);
    }
    correctAccess(path, access, attempt);
  },
});

/** A directory that is ours with all that is in it. */
export const tree = (path: string): Task => ({
  action: `make ${path}`,
  change: { kind: 'tree', path },
  isDone: () => isDirectoryWith(path, rootOwned(0o755)) && isOurDirectory(path),
  apply(attempt): void {
    if (exists(path)) {
      correctAccess(path, rootOwned(0o755), attempt);
      fs.writeFileSync(`${path}/${DIRECTORY_MARK}`, '');
    } else {
      attempt.onFailure(() => removeTree(path));
      makeMarkedDirectory(path, rootOwned(0o755));
    }
  },
});

/** A directory that others may use too. One that is there stays as it is. */
export const sharedDirectory = (path: string, mode = 0o755): Task => ({
  action: `make ${path}`,
  change: { kind: 'directory', path },
  isDone: () => exists(path),
  apply(attempt): void {
    attempt.onFailure(() => releaseDirectory(path));
    makeMarkedDirectory(path, rootOwned(mode));
  },
});

/** Removes a shared directory that we made, unless someone has put something in it since. */
export function releaseDirectory(path: string): void {
  if (!isOurDirectory(path)) return;
  if (listDirectory(path).length === 1) removeTree(path);
  else remove(`${path}/${DIRECTORY_MARK}`);
}
