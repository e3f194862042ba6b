// The git directories that can be found without a walk of the tree. Paths are relative to the tree, whose own is empty.
import { dirname, join } from 'node:path';
import type { Directory, RawName } from '../../host/files/directory.js';
import { isGitDirectory, MOST_ENTRIES } from './repository.js';

/** Each costs a launch a look, and a tree's top seldom has more. */
const MOST_CHILDREN = 100;

/** The `.git` of the directory that a command starts in, and of each above it. */
export function gitsAbove(start: RawName): RawName[] {
  const parent = dirname(start);
  return [...(start === '' ? [] : gitsAbove(parent === '.' ? '' : parent)), join(start, '.git')];
}

export const gitsBelow = (root: Directory, start: RawName): RawName[] =>
  root.below(start)?.use((directory) =>
    directory
      .listSome(MOST_CHILDREN)
      .filter((name) => directory.below(name)?.use((child) => child.stats('.git')))
      .map((name) => join(start, name, '.git')),
  ) ?? [];

/** The submodules and linked worktrees that a git directory holds. A submodule's name may have slashes in it. */
export function gitsWithin(root: Directory, path: RawName): RawName[] {
  const found: RawName[] = [];
  const waiting = ['modules', 'worktrees'].map((name) => join(path, name));
  for (let looks = 0; looks < MOST_ENTRIES && waiting.length > 0; looks++) {
    const next = waiting.shift() as RawName;
    root.below(next)?.use((directory) => {
      const isGit = isGitDirectory(directory, next);
      if (isGit) found.push(next);
      waiting.push(
        ...(isGit ? ['modules', 'worktrees'] : directory.listSome(MOST_ENTRIES)).map((name) => join(next, name)),
      );
    });
  }
  return found;
}
