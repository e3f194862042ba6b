// A tree that launches can write, from the first of them until a walk has found it safe with none running.
//
// What the agent makes is the operator's at once, so git's check of a repository's owner protects nobody. Instead each
// git directory gets a baseline while it can be trusted, and is compared with that. One that has none, and has changed
// while a launch ran, is taken for the agent's.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { Directory, type RawName, rawName } from '../../host/files/directory.js';
import {
  type Baseline,
  baselineOf,
  disarm,
  disarmSteps,
  isMisplaced,
  NOTHING,
  type Place,
  shown,
} from '../git/disarm.js';
import { removeCommonDirectory } from '../git/guard.js';
import { gitsAbove, gitsBelow, gitsWithin } from '../git/nearby.js';
import { isGitDirectory, lastChangeOf } from '../git/repository.js';
import { deservesGuard, MOST_LISTED, readLists, writeLists } from '../lists.js';
import { exposedFrom, mayBeAgents, pause, resume } from './exposure.js';
import { Journal, type Repository, STATE_VERSION, type State } from './journal.js';
import { walk } from './walk.js';

const MOST_KNOWN = 2000;
const MOST_REMARKS = 50;

/** Whether a launch that is running has a path through another tree. */
type IsHeld = (path: RawName) => boolean;
type RepositoryWork<T> = (git: Directory, place: Place, baseline: Baseline) => T;

export class TreeInUse {
  readonly sockets = new Set<RawName>();
  /** For the operator, since they were last taken. */
  private remarks: string[] = [];
  /** The identities that its workspaces' records list as such. */
  private readonly unguarded = new Set<string>();
  private running = 0;
  private launches = 0;
  private childrenAsOf = '';

  private constructor(
    private readonly root: Directory,
    private readonly journal: Journal,
    private readonly state: State,
    /** No launch has had it yet, so all that is in it is the operator's. */
    private isFresh: boolean,
  ) {}

  static begin(root: Directory, { path, owner }: Pick<State, 'path' | 'owner'>): TreeInUse {
    const state: State = {
      version: STATE_VERSION,
      path,
      owner: { uid: owner.uid, gid: owner.gid },
      sandboxUids: [],
      records: [],
      exposure: exposedFrom(Date.now()),
      repositories: {},
    };
    return new TreeInUse(root.below('') as Directory, new Journal(root.identity()), state, true);
  }

  /** Those that an earlier daemon left unchecked. One whose directory has gone is given up, with a remark. */
  static unchecked(tell: (remark: string) => void): TreeInUse[] {
    return Journal.all().flatMap((journal) => {
      const state = journal.read();
      const root = state && Directory.at(state.path);
      if (root && root.identity() === journal.name) return new TreeInUse(root, journal, state, false);
      root?.close();
      if (state) tell(`${shown(rawName(state.path))} has gone, and was not checked for repositories of the agent's.`);
      journal.remove();
      return [];
    });
  }

  get name(): string {
    return this.journal.name;
  }

  get path(): string {
    return this.state.path;
  }

  get isIdle(): boolean {
    return this.running === 0;
  }

  get repositories(): Repository[] {
    return Object.values(this.state.repositories);
  }

  tell(remarks: string[]): void {
    this.remarks = [...this.remarks, ...remarks].slice(0, MOST_REMARKS);
  }

  takeRemarks(): string[] {
    return this.remarks.splice(0);
  }

  /** Before a launch starts, and after each change. */
  save(): void {
    this.journal.write(this.state);
  }

  /** Does work on a repository that has a baseline, if it is still where it was last seen. */
  open<T>(repository: Repository, work: RepositoryWork<T>): T | undefined {
    const { path, baseline } = repository;
    return this.root.below(path)?.use((git) => {
      const isSame = this.state.repositories[git.identity()] === repository;
      return isSame && baseline ? work(git, this.placeOf(git, path), baseline) : undefined;
    });
  }

  /** A launch is to start in `start`. Gives the repositories that it must have guarded, each after any that holds it. */
  enter(start: RawName, { record, sandboxUid }: { record?: string; sandboxUid?: number }): Repository[] {
    const { records, sandboxUids, repositories } = this.state;
    if (record && !records.includes(record)) records.push(record);
    if (sandboxUid && !sandboxUids.includes(sandboxUid)) sandboxUids.push(sandboxUid);
    const lists = readLists(record);
    const unguarded = lists.unguarded.map((line) => /^(\S*) ?(.*)$/s.exec(line)?.slice(1) as [string, RawName]);
    for (const [identity] of unguarded) this.unguarded.add(identity);
    for (const socket of lists.sockets) this.sockets.add(socket);

    const listed = [
      ...lists.repositories,
      ...unguarded.map(([, path]) => path),
      ...this.repositories.map(({ path }) => path),
    ];
    for (const path of new Set([...this.near(start), ...listed])) {
      const repository = this.meet(path, this.isIdle);
      if (repository && !repository.baseline) this.trust(repository);
    }
    // The operator has moved or deleted these.
    for (const [identity, { baseline }] of Object.entries(repositories)) if (!baseline) delete repositories[identity];

    const isAbove = ({ path }: Repository): boolean => path === '' || gitsAbove(start).includes(path);
    const others = this.repositories.filter((one) => one.isGuarded && !isAbove(one));
    const guarded = [...this.repositories.filter(isAbove), ...others].slice(0, MOST_LISTED);
    for (const one of this.repositories) if (!guarded.includes(one)) one.wereHooksCovered = false;
    this.count();
    return guarded.sort((a, b) => a.path.length - b.path.length);
  }

  /** Counts a launch as running. Alone, it serves for one that an earlier daemon admitted. */
  count(): void {
    resume(this.state.exposure);
    this.running++;
    this.launches++;
    this.isFresh = false;
  }

  /** Undoes what is unsafe in a repository. False where it is not where it was last seen. */
  check(repository: Repository): boolean {
    const isThere = this.open(repository, (git, place, baseline) => {
      const disarmed = disarm(git, baseline, place, repository.wereHooksCovered);
      this.tell(disarmed.remarks);
      repository.baseline = disarmed.baseline;
      return true;
    });
    return isThere ?? false;
  }

  /** A launch has no process left. Checks what needs no walk, and gives `merge` its turn before the baselines go. */
  leave(start: RawName, merge: () => void, isHeld: IsHeld = () => false): void {
    this.running--;
    if (this.isIdle) pause(this.state.exposure);
    for (const path of this.near(start)) this.meet(path, true);
    const checked = this.repositories.filter((repository) => this.check(repository));
    merge();
    if (this.isIdle) for (const repository of checked) this.release(repository, isHeld);
  }

  /** The same for a tree whose launches all ended while no daemon ran. */
  leaveUnseen(): void {
    this.count();
    this.leave('', () => {});
  }

  /**
   * Walks the tree. While launches run and none has ended, `disarms` is false and it only takes baselines. Gives true
   * where no launch ran meanwhile, so that the tree is safe and no longer in use.
   */
  async walk(disarms: boolean, isHeld: IsHeld = () => false): Promise<boolean> {
    const launches = this.isIdle ? this.launches : undefined;
    const [seen, known] = [new Set<Repository>(), new Set(this.repositories)];
    const meet = (path: RawName): void => {
      const repository = this.meet(path, disarms);
      if (!repository) return;
      seen.add(repository);
      // One that is new has just been judged. A second look could only find what the operator is writing right now.
      if (disarms && (!known.has(repository) || this.check(repository)) && this.isIdle)
        this.release(repository, isHeld);
    };
    const sockets = await walk(this.root, this.state, { disarms, meet, tell: (remarks) => this.tell(remarks) });
    const isSafe = launches === this.launches;
    if (isSafe) this.sockets.clear();
    for (const socket of sockets) this.sockets.add(socket);
    const entries = Object.entries(this.state.repositories).filter(([, one]) => seen.has(one) || !isSafe);
    const lists = {
      repositories: entries.flatMap(([, { isGuarded, path }]) => (isGuarded ? path : [])),
      unguarded: entries.flatMap(([identity, { isGuarded, path }]) => (isGuarded ? [] : `${identity} ${path}`)),
      sockets: [...this.sockets],
    };
    for (const record of this.state.records) writeLists(record, lists);
    if (!isSafe) this.save();
    return isSafe;
  }

  /** After a walk that found it safe. */
  close(): void {
    this.journal.remove();
    this.root.close();
  }

  /** Those that need no walk to find. The directory's children are looked at again only once it has changed. */
  private near(start: RawName): RawName[] {
    const version = `${start} ${this.root.below(start)?.use((directory) => directory.stats().ctimeMs)}`;
    const found = ['', ...gitsAbove(start), ...(version === this.childrenAsOf ? [] : gitsBelow(this.root, start))];
    this.childrenAsOf = version;
    return found.flatMap((path) => [
      path,
      ...(this.root.below(path)?.use((git) => isGitDirectory(git, path)) ? gitsWithin(this.root, path) : []),
    ]);
  }

  private placeOf(git: Directory, path: RawName): Place {
    const { uid, gid } = git.stats();
    const owner = this.state.sandboxUids.includes(uid) ? this.state.owner : { uid, gid };
    return { path: join(rawName(this.path), path), tree: this.path, owner };
  }

  /** Gives what is known of the git directory at a path. One of the agent's becomes known only by being disarmed. */
  private meet(path: RawName, mayDisarm: boolean): Repository | undefined {
    const { repositories, owner, sandboxUids, exposure } = this.state;
    if (path.split('/').includes('..')) return undefined;
    return this.root.below(path)?.use((git) => {
      const stats = git.stats();
      const identity = git.identity();
      const known = repositories[identity];
      if (known) return Object.assign(known, { path });
      // Through a mount the agent can write only what the owner can, and git trusts nobody else's.
      if (!isGitDirectory(git, path) || (sandboxUids.length === 0 && stats.uid !== owner.uid)) return undefined;
      const place = this.placeOf(git, path);
      // Read before the times are, so that those show a change in between.
      let baseline = baselineOf(git);
      const isAgents =
        sandboxUids.includes(stats.uid) ||
        (!this.isFresh &&
          (isMisplaced(baseline, place) || mayBeAgents(exposure, stats.birthtimeMs, lastChangeOf(git))));
      if (isAgents && !mayDisarm) return undefined;
      if (isAgents) {
        const disarmed = disarm(git, NOTHING, place, false);
        this.tell(disarmed.remarks);
        baseline = disarmed.baseline;
      }
      const isGuarded = !isAgents && !this.unguarded.has(identity) && deservesGuard(path);
      const repository = { path, isGuarded, baseline, wereHooksCovered: this.isIdle };
      if (Object.keys(repositories).length < MOST_KNOWN) repositories[identity] = repository;
      return repository;
    });
  }

  private trust(repository: Repository): void {
    repository.baseline = this.root.below(repository.path)?.use(baselineOf);
    repository.wereHooksCovered = true;
  }

  /** Leaves a repository to the operator, once it has been checked with no launch running. */
  private release(repository: Repository, isHeld: IsHeld): void {
    this.open(repository, (git, place) => {
      const { path, owner } = place;
      const { birthtimeMs } = git.stats();
      this.tell(disarmSteps(git, place, (changed) => mayBeAgents(this.state.exposure, birthtimeMs, changed)));
      if (!isHeld(path)) removeCommonDirectory(git);
      if (!this.state.sandboxUids.includes(git.stats().uid)) return;
      // git looks at the owner of these two. The rest is open to the operator by its ACLs.
      const adopt = (directory: Directory): void => {
        if (this.state.sandboxUids.includes(directory.stats().uid))
          fs.lchownSync(directory.pathOf('.'), owner.uid, owner.gid);
      };
      this.root.below(dirname(repository.path))?.use(adopt);
      adopt(git);
    });
    repository.baseline = undefined;
    repository.wasGuarded = false;
  }
}
