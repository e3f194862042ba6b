// The mounts that keep a launch from a repository's real config and hooks. They exist in its view alone.
import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { Directory, type RawName, rawName, textOf } from '../../host/files/directory.js';
import { exists } from '../../host/files/files.js';
import { withRightsOf } from '../../host/kernel/credentials.js';
import { cloneMount, type MountNamespace, type MountOptions, mountIdOf } from '../../host/kernel/mounts.js';
import { codeOf } from '../../host/problem.js';
import type { Identity } from '../../host/site.js';
import type { Baseline, Place } from './disarm.js';
import type { PrivateGit } from './private.js';
import { canRead, firstLineOf, MOST_ENTRIES, PRIVATE_CONFIG, workingTreeOf } from './repository.js';

export interface GuardedView {
  namespace: MountNamespace;
  directory(path: RawName): Directory | undefined;
}

/** What a launch may do with a worktree: work in it as a whole tree, work in it as part of one, or nothing. */
export type Reach = (worktree: string) => 'root' | 'inside' | undefined;

/**
 * Only what exists can be mounted over. The agent could make a `commondir` that leads git to other config and hooks, so
 * one stands there that says that they are here.
 */
export function makeMountPoints(git: Directory, owner: Place['owner'], baseline: Baseline): void {
  try {
    if (!git.stats('commondir')) git.create('commondir', Buffer.from('.\n'), { ...owner, mode: 0o644 });
    if (git.stats('hooks')) return;
    fs.mkdirSync(git.pathOf('hooks'), 0o755);
    fs.lchownSync(git.pathOf('hooks'), owner.uid, owner.gid);
    baseline.hooksDirectory ??= git.identity('hooks');
  } catch (error) {
    if (codeOf(error) !== 'EROFS') throw error;
  }
}

export function removeCommonDirectory(git: Directory): void {
  if (firstLineOf(git, 'commondir') === '.') git.unlink('commondir');
}

/** Mounts over an entry, unless that has been done. */
function cover(directory: Directory, name: RawName, mount: (entry: number, stats: fs.Stats) => void): void {
  directory.withEntry(name, (entry, stats) => {
    if (mountIdOf(entry) === mountIdOf(directory.descriptor)) mount(entry, stats);
  });
}

function pin({ namespace }: GuardedView, directory: Directory, name: RawName, options: MountOptions): void {
  cover(directory, name, (entry) => namespace.pin(entry, { ...options, recursive: true }));
}

const READ_ONLY = { readOnly: true };

function pinAt(view: GuardedView, path: RawName, options: MountOptions): void {
  view.directory(dirname(path))?.use((parent) => pin(view, parent, basename(path), options));
}

function attachOwn(view: GuardedView, own: PrivateGit, name: string, target: number, options: MountOptions): void {
  Directory.trusted(own.path).use((store) =>
    store.withEntry(name, (source) => view.namespace.attach(cloneMount(source, options), target)),
  );
}

/** Where `hooks` is a link, the agent's directory gets a place in the view's own /run. Gives the path of its config. */
function mountApart(view: GuardedView, own: PrivateGit, sandbox: Identity): string {
  const name = `agentguard-git-${basename(own.path)}`;
  view.directory('/run')?.use((run) => {
    // Only a user that the view's namespace knows can make a file there.
    if (!run.stats(name)) withRightsOf(sandbox, () => fs.mkdirSync(run.pathOf(name)));
    cover(run, name, (entry) => attachOwn(view, own, 'hooks', entry, {}));
  });
  return `/run/${name}/${PRIVATE_CONFIG}`;
}

/**
 * git replaces its config by a rename, which a mount on that file would refuse. But it follows a link first, and locks
 * and replaces the file behind it. So a link is what is mounted.
 */
function coverConfig(view: GuardedView, git: Directory, own: PrivateGit, sandbox: Identity): void {
  cover(git, 'config', (entry) => {
    if (!canRead(git, 'config')) return view.namespace.pin(entry, READ_ONLY);
    const isInHooks = git.stats('hooks')?.isDirectory();
    const [link, target] = isInHooks
      ? ['link', `hooks/${PRIVATE_CONFIG}`]
      : ['link-apart', mountApart(view, own, sandbox)];
    if (!exists(`${own.path}/${link}`)) fs.symlinkSync(target, `${own.path}/${link}`);
    attachOwn(view, own, link, entry, READ_ONLY);
  });
}

/** A worktree that the launch cannot see would look abandoned to `git worktree prune` and `git gc`. */
function guardWorktrees(view: GuardedView, git: Directory, path: RawName, reach: Reach): void {
  const names = git.below('worktrees')?.use((worktrees) => worktrees.listSome(MOST_ENTRIES)) ?? [];
  for (const entry of names.map((name) => `${path}/worktrees/${name}`)) {
    const worktree = view.directory(entry)?.use((directory) => workingTreeOf(directory, entry));
    if (worktree === undefined || worktree.includes('\0')) continue;
    const reached = reach(textOf(worktree));
    if (reached === 'inside' || !fs.existsSync(Buffer.from(worktree, 'latin1'))) continue;
    pin(view, git, 'worktrees', {});
    pinAt(view, entry, { readOnly: reached !== 'root' });
    for (const name of ['commondir', 'gitdir', 'config.worktree']) pinAt(view, `${entry}/${name}`, READ_ONLY);
  }
}

/**
 * Makes the mounts that are missing: the kernel drops one when the operator replaces the file under it. False where the
 * view has another directory at that path, or none.
 */
export function guardRepository(
  view: GuardedView,
  real: Directory,
  path: RawName,
  { own, sandbox, reach }: { own: PrivateGit; sandbox: Identity; reach: Reach },
): boolean {
  const pinned = view.directory(dirname(path))?.use((parent) => {
    if (parent.identity(basename(path)) === real.identity()) pin(view, parent, basename(path), {});
    return parent.below(basename(path));
  });
  const isGuarded = pinned?.use((git) => {
    if (git.identity() !== real.identity()) return false;
    cover(git, 'hooks', (entry, stats) => {
      if (stats.isDirectory()) attachOwn(view, own, 'hooks', entry, { executable: true });
      else view.namespace.pin(entry, READ_ONLY);
    });
    coverConfig(view, git, own, sandbox);
    for (const name of ['commondir', 'config.worktree']) pin(view, git, name, READ_ONLY);
    guardWorktrees(view, git, path, reach);
    return true;
  });
  return isGuarded ?? false;
}

/** The `.git` of a linked worktree or of a submodule, at the top of a tree. */
export function guardPointer(view: GuardedView, tree: string): void {
  view.directory(rawName(tree))?.use((root) => {
    if (root.stats('.git')?.isDirectory() === false) pin(view, root, '.git', READ_ONLY);
  });
}

/** Before Linux 5.12 bubblewrap binds them read-only instead, so that `git config` fails. */
export function readOnlyBinds(git: Directory, path: string): string[] {
  const names = ['config', 'config.worktree', 'commondir', 'hooks'].filter(
    (name) => git.stats(name)?.isSymbolicLink() === false,
  );
  return ['--bind', path, path, ...names.flatMap((name) => ['--ro-bind', `${path}/${name}`, `${path}/${name}`])];
}
