// What makes a directory a git directory, and the files in one that decide what git runs.
import fs from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { Directory, type RawName, rawName, textOf } from '../../host/files/directory.js';
import { withRightsOf } from '../../host/kernel/credentials.js';
import { GitConfig } from './config.js';

/** Far above any real config, and little to parse in one go. */
export const MOST_CONFIG = 256 * 1024;
/** Likewise for the entries of a directory that is read without a pause. */
export const MOST_ENTRIES = 200;
export const CONFIGS = ['config', 'config.worktree'];
/** Where the agent's own config lies, in the directory that is mounted over `hooks`. */
export const PRIVATE_CONFIG = '.agentguard-config';

/**
 * Whether a directory's owner can read an open file or directory. The agent can move another user's closed files into a
 * repository, and root must not read them out for it.
 */
export function isOpenToOwnerOf(directory: Directory, entry: number): boolean {
  const [{ uid, gid }, stats] = [directory.stats(), fs.fstatSync(entry)];
  if (stats.uid === uid || process.geteuid?.() !== 0) return true;
  const path = `/proc/self/fd/${entry}${stats.isDirectory() ? '/.' : ''}`;
  try {
    fs.closeSync(withRightsOf({ uid, gid }, () => fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK)));
    return true;
  } catch {
    return false;
  }
}

export const readRaw = (directory: Directory, name: RawName): string | undefined =>
  directory.read(name, MOST_CONFIG, (entry) => isOpenToOwnerOf(directory, entry))?.toString('latin1');

export const canRead = (directory: Directory, name: RawName): boolean => readRaw(directory, name) !== undefined;

export const firstLineOf = (directory: Directory, name: RawName): string | undefined =>
  readRaw(directory, name)?.replace(/(?<![\r\n])[\r\n]+$/, '');

/** git writes this key into every repository's config. */
export const namesFormat = (config = ''): boolean => /repositoryformatversion/i.test(config);

const hasRefsAndConfig = (directory: Directory): boolean =>
  directory.stats('refs') !== undefined && namesFormat(readRaw(directory, 'config'));

/** Wider than git's own test, so that one cannot be finished in a later launch without being seen to change. */
export function isGitDirectory(directory: Directory, path: RawName): boolean {
  const has = (name: string): boolean => directory.stats(name) !== undefined;
  if (basename(path) === '.git' || hasRefsAndConfig(directory)) return true;
  return has('objects') && has('refs') ? has('HEAD') || has('worktrees') : has('commondir') && has('HEAD');
}

/** The entries of a hooks directory that git could run, or that a hook could read. */
export const isLiveHook = (name: RawName): boolean =>
  !/\.(sample|agent(\.\d+)?)$/.test(name) && name !== PRIVATE_CONFIG;

/** When an entry or anything in it last changed. No process without root can set that time back. */
export function changeTimeOf(directory: Directory, name: RawName, depth = 2): number {
  const stats = directory.stats(name);
  if (!stats?.isDirectory() || depth === 0) return stats?.ctimeMs ?? 0;
  const inside = directory.below(name)?.use((inner) =>
    inner
      .listSome(MOST_ENTRIES)
      .filter(isLiveHook)
      .map((entry) => changeTimeOf(inner, entry, depth - 1)),
  );
  return Math.max(stats.ctimeMs, ...(inside ?? []));
}

/**
 * When it may have become a git directory. Its own time shows that, but moves with every `git status`. One has counted
 * as a git directory since it has had `refs` and its config.
 */
export const completionOf = (git: Directory): number =>
  hasRefsAndConfig(git) ? Math.max(changeTimeOf(git, 'refs', 0), changeTimeOf(git, 'config')) : git.stats().ctimeMs;

export const lastChangeOf = (git: Directory): number =>
  Math.max(completionOf(git), ...[...CONFIGS, 'commondir', 'hooks'].map((name) => changeTimeOf(git, name)));

/** Where the `.git` in a directory leads, if that is a file or a link. */
export function pointerIn(directory: Directory, path: RawName): RawName | undefined {
  const target = directory.readLink('.git') ?? /^gitdir: (.+)$/s.exec(firstLineOf(directory, '.git') ?? '')?.[1];
  return target === undefined || target.includes('\0') ? undefined : resolve(path, target);
}

/** The working tree that a linked worktree's or a submodule's git directory says that it has. */
export function workingTreeOf(git: Directory, path: RawName): RawName | undefined {
  const pointer = firstLineOf(git, 'gitdir');
  if (pointer !== undefined) return dirname(resolve(path, pointer));
  const [worktree] = GitConfig.parse(readRaw(git, 'config') ?? '')?.valuesOf('core.worktree') ?? [];
  return worktree === undefined ? undefined : resolve(path, worktree);
}

/**
 * The repository outside a directory that its `.git` file names. The agent can edit that file, so it counts only where
 * the repository names the directory back.
 */
export function linkedRepositoryOf(directory: Directory, path: string): string | undefined {
  const target = pointerIn(directory, rawName(path));
  if (target === undefined) return undefined;
  return Directory.at(textOf(target))?.use((git) => {
    if (!git.stats('HEAD') || workingTreeOf(git, target) !== rawName(path)) return undefined;
    const isWorktree = basename(dirname(target)) === 'worktrees' && firstLineOf(git, 'commondir') === '../..';
    const common = isWorktree ? dirname(dirname(target)) : target;
    return Directory.at(textOf(common))?.use((shared) =>
      shared.stats('objects') && shared.stats('refs') ? textOf(common) : undefined,
    );
  });
}
