// The trees that launches can write: watched while they run, and walked when they have ended.
import { basename, join } from 'node:path';
import { type Directory, type RawName, rawName } from '../host/files/directory.js';
import { isWithin } from '../host/paths.js';
import type { HeldTree } from '../logs/launch-records.js';
import type { Repository } from '../workspaces/in-use/journal.js';
import { TreeInUse } from '../workspaces/in-use/tree.js';
import { Job } from './job.js';
import { attempt, say } from './output.js';
import { Watch } from './watch.js';

const GUARDED_FILES = ['config', 'config.worktree', 'commondir', 'hooks'];
/** Milliseconds into a launch, after which it is worth looking for repositories that no list has yet. */
const FIRST_WALK = 100;
/** However often launches end, walks take a tenth of one processor at most. */
const restAfter = (duration: number): number => Math.max(200, 9 * duration);

/** A launch, as a tree knows it. */
export interface Holder {
  /** Makes the mounts that it lacks, for these repositories too. */
  guard(found: Repository[]): void;
}

const watched = new Map<string, WatchedTree>();

export class WatchedTree {
  private readonly holders = new Set<Holder>();
  private readonly rechecking = new Job(
    'check a repository',
    () => this.recheck(),
    (duration) => duration,
  );
  private readonly walking = new Job('walk a workspace', () => this.walk(), restAfter);
  private readonly watch = new Watch(
    () => this.rechecking.request(),
    (name) => GUARDED_FILES.includes(basename(name)),
  );
  private hasUnwalkedEnd = false;
  private followed: Repository[] = [];
  private guardedAs: string | undefined;

  private constructor(readonly tree: TreeInUse) {
    watched.set(tree.name, this);
  }

  static find(root: Directory): WatchedTree | undefined {
    return watched.get(root.identity());
  }

  static of(root: Directory, held: HeldTree): WatchedTree {
    return WatchedTree.find(root) ?? new WatchedTree(TreeInUse.begin(root, held));
  }

  /** `recall` brings back the launches that an earlier daemon admitted, which find their trees here. */
  static resume(recall: () => void): void {
    const unchecked = TreeInUse.unchecked(say).map((tree) => new WatchedTree(tree));
    recall();
    for (const one of unchecked) {
      if (one.holders.size === 0) attempt(`check ${one.tree.path}`, () => one.tree.leaveUnseen());
      one.hasUnwalkedEnd = true;
      one.walking.request();
      one.rechecking.request();
    }
  }

  join(holder: Holder): void {
    this.holders.add(holder);
    this.follow();
    this.walking.request(FIRST_WALK);
  }

  /** Gives what the operator should be told. The walk for the agent's own repositories comes after. */
  leave(holder: Holder, start: RawName, merge: () => void): string[] {
    this.holders.delete(holder);
    this.hasUnwalkedEnd = true;
    this.walking.cancel();
    this.walking.request();
    this.tree.leave(start, merge, (path) => this.isHeldElsewhere(path));
    this.guardAll();
    // After the launch has had its answer, and before the walk.
    setImmediate(() =>
      attempt(`note the state of ${this.tree.path}`, () => {
        this.follow();
        this.tree.save();
      }),
    );
    return this.tree.takeRemarks();
  }

  private isHeldElsewhere(path: RawName): boolean {
    return [...watched.values()].some(({ tree }) => !tree.isIdle && isWithin(path, rawName(tree.path)));
  }

  private get guarded(): Repository[] {
    return this.tree.repositories.filter(({ isGuarded, baseline }) => isGuarded && baseline);
  }

  /** Changes when a launch may lack a mount, or have an old copy of a config. */
  private fingerprint(): string {
    const of = (git: Directory): string =>
      `${GUARDED_FILES.map((name) => git.identity(name))} ${git.stats('config')?.ctimeMs}`;
    return this.tree.repositories
      .map((one) => (one.wasGuarded || one.isGuarded ? `${one.path} ${this.tree.open(one, of)}` : ''))
      .join('');
  }

  private follow(): void {
    const repositories = this.holders.size > 0 ? this.tree.repositories.filter(({ wasGuarded }) => wasGuarded) : [];
    const isSame =
      repositories.length === this.followed.length && repositories.every((one, index) => one === this.followed[index]);
    if (!isSame) this.watch.set(repositories.map(({ path }) => join(rawName(this.tree.path), path)));
    this.followed = repositories;
  }

  /** With hundreds of launches it takes a while, so it is done only after a change. */
  private guardAll(): void {
    const fingerprint = this.holders.size > 0 ? this.fingerprint() : undefined;
    if (fingerprint === this.guardedAs) return;
    this.guardedAs = fingerprint;
    for (const holder of this.holders) attempt('guard a repository', () => holder.guard(this.guarded));
  }

  /** The mounts first, since the agent can write a file that has lost its own, and again for those that a check replaces. */
  private recheck(): void {
    if (this.holders.size === 0) return;
    this.guardAll();
    for (const repository of this.tree.repositories) if (repository.wasGuarded) this.tree.check(repository);
    this.guardAll();
    this.tree.save();
  }

  private async walk(): Promise<void> {
    const disarms = this.hasUnwalkedEnd;
    this.hasUnwalkedEnd = false;
    const isSafe = await this.tree
      .walk(disarms, (path) => this.isHeldElsewhere(path))
      .catch((error) => {
        this.hasUnwalkedEnd ||= disarms;
        throw error;
      });
    this.guardAll();
    this.follow();
    if (!isSafe) return;
    for (const remark of this.tree.takeRemarks()) say(remark);
    for (const job of [this.walking, this.rechecking]) job.cancel();
    this.watch.close();
    watched.delete(this.tree.name);
    this.tree.close();
  }
}
