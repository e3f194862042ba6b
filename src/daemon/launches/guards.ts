// The git repositories of one writable tree, as one launch has them.
import { join, relative } from 'node:path';
import { type Directory, type RawName, rawName, textOf } from '../../host/files/directory.js';
import { sha256 } from '../../host/files/files.js';
import { isWithin } from '../../host/paths.js';
import type { Identity } from '../../host/site.js';
import type { HeldTree } from '../../logs/launch-records.js';
import type { RunningView } from '../../view/running-view.js';
import {
  guardPointer,
  guardRepository,
  makeMountPoints,
  type Reach,
  readOnlyBinds,
} from '../../workspaces/git/guard.js';
import { PrivateGit } from '../../workspaces/git/private.js';
import type { Repository } from '../../workspaces/in-use/journal.js';
import { MOST_LISTED } from '../../workspaces/lists.js';
import { type Holder, WatchedTree } from '../trees.js';

/** What the guards need of their launch. */
export interface Guarded {
  sandbox: Identity;
  /** Where the command starts. */
  start: string;
  /** For the agent's own config and hooks in a tree that has no record. */
  store: string;
  isRun: boolean;
  /** `binds`: bubblewrap makes the mounts, before Linux 5.12. `none`: there is no view. */
  means: 'mounts' | 'binds' | 'none';
  reach: Reach;
  /** Does nothing before the view is built, or after its end. */
  inView(work: (view: RunningView) => void): void;
}

export class GitGuards implements Holder {
  private readonly repositories = new Set<Repository>();

  private constructor(
    private readonly watched: WatchedTree,
    private readonly held: HeldTree,
    private readonly launch: Guarded,
  ) {}

  /** For a launch that is yet to start. `guards` gets the result even where this then throws, so that it can leave. */
  static enter(root: Directory, held: HeldTree, launch: Guarded, guards: GitGuards[]): void {
    const self = new GitGuards(WatchedTree.of(root, held), held, launch);
    const { tree } = self.watched;
    const repositories = tree.enter(self.start, {
      record: launch.isRun || held.isRepository ? undefined : held.record,
      sandboxUid: held.method === 'acl' ? launch.sandbox.uid : undefined,
    });
    guards.push(self);
    for (const repository of repositories) self.take(repository);
    self.watched.join(self);
    tree.save();
  }

  /** For one that an earlier daemon admitted. Undefined where that had checked the tree already. */
  static rejoin(root: Directory, held: HeldTree, launch: Guarded): GitGuards | undefined {
    const watched = WatchedTree.find(root);
    if (!watched) return undefined;
    const self = new GitGuards(watched, held, launch);
    watched.tree.count();
    for (const one of watched.tree.repositories)
      if (one.wasGuarded && launch.means !== 'none') self.repositories.add(one);
    watched.join(self);
    return self;
  }

  get sockets(): RawName[] {
    return [...this.watched.tree.sockets].map((path) => join(rawName(this.held.path), path));
  }

  get binds(): string[] {
    const { tree } = this.watched;
    return [...this.repositories].flatMap(
      (one) => tree.open(one, (git, { path }) => readOnlyBinds(git, textOf(path))) ?? [],
    );
  }

  guard(found: Repository[]): void {
    if (this.launch.means !== 'mounts') return;
    for (const one of found) if (!this.repositories.has(one) && this.repositories.size < MOST_LISTED) this.take(one);
    this.launch.inView((view) => this.mountIn(view));
    for (const one of this.repositories)
      this.watched.tree.open(one, (git, { path }) => this.privateOf(path).update(git));
  }

  mountIn(view: RunningView): void {
    const { sandbox, reach } = this.launch;
    guardPointer(view, this.held.path);
    for (const repository of this.repositories) {
      const { wereHooksCovered } = repository;
      repository.wereHooksCovered = false;
      const isGuarded = this.watched.tree.open(repository, (git, { path }, baseline) => {
        const hasSameHooks = git.identity('hooks') === baseline.hooksDirectory;
        const isMounted = guardRepository(view, git, path, { own: this.privateOf(path), sandbox, reach });
        return isMounted && hasSameHooks;
      });
      if (isGuarded) repository.wereHooksCovered = wereHooksCovered;
    }
  }

  /** Once the launch has no process left. Gives what the operator should be told. */
  leave(): string[] {
    const { tree } = this.watched;
    return this.watched.leave(this, this.start, () => {
      for (const repository of this.launch.means === 'mounts' ? this.repositories : [])
        tree.open(repository, (git, place, baseline) =>
          tree.tell(this.privateOf(place.path).mergeBack(git, place, baseline)),
        );
    });
  }

  private get start(): RawName {
    const { start } = this.launch;
    return isWithin(start, this.held.path) ? rawName(relative(this.held.path, start)) : '';
  }

  private take(repository: Repository): void {
    if (this.launch.means === 'none') {
      repository.wereHooksCovered = false;
      return;
    }
    repository.wasGuarded = true;
    this.repositories.add(repository);
    this.watched.tree.open(repository, (git, { path, owner }, baseline) => {
      makeMountPoints(git, owner, baseline);
      if (this.launch.means === 'mounts') this.privateOf(path).prepare(git);
    });
  }

  private privateOf(path: RawName): PrivateGit {
    const store = this.held.record ? `${this.held.record}/git` : this.launch.store;
    return new PrivateGit(`${store}/${sha256(path).slice(0, 16)}`, this.launch.sandbox);
  }
}
