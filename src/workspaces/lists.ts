// What walks of a workspace have found, kept in its record so that a launch need not walk. One entry a line.
import { basename } from 'node:path';
import type { RawName } from '../host/files/directory.js';
import { readBytes, rootOwned, unlessMissing, writeAtomically } from '../host/files/files.js';

/** Of each kind. A launch spends some time on every one. */
export const MOST_LISTED = 200;

export interface Lists {
  /** The operator's git directories, which each launch guards. */
  repositories: RawName[];
  /** Each as its identity, a space and its path: those that the agent made, bare ones, and linked worktrees'. */
  unguarded: string[];
  sockets: RawName[];
}

const NAMES = ['repositories', 'unguarded', 'sockets'] as const;

/** Mounts in a bare repository, which may be a project's test data, would keep a checkout from replacing it. */
export const deservesGuard = (path: RawName): boolean =>
  basename(path) === '.git' || (/(^|\.git\/)modules\//.test(path) && !/(^|\/)worktrees\/[^/]+$/.test(path));

const textOfList = (record: string, name: string): string => readBytes(`${record}/${name}`)?.toString('latin1') ?? '';

export function readLists(record: string | undefined): Lists {
  const read = (name: string): string[] => (record ? textOfList(record, name).split('\n').filter(Boolean) : []);
  return { repositories: read('repositories'), unguarded: read('unguarded'), sockets: read('sockets') };
}

/** A record that has been removed meanwhile stays so. */
export function writeLists(record: string, lists: Lists): void {
  for (const name of NAMES) {
    const entries = [...new Set(lists[name])].filter((entry) => entry && !entry.includes('\n'));
    const text = entries
      .sort()
      .slice(0, MOST_LISTED)
      .map((entry) => `${entry}\n`)
      .join('');
    if (text !== textOfList(record, name))
      unlessMissing(() => writeAtomically(`${record}/${name}`, Buffer.from(text, 'latin1'), rootOwned(0o644)));
  }
}
