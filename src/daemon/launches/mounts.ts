// What root mounts in one launch's view: its trees, the guards on their repositories, and covers on others' sockets.
// They exist in that view alone, and end with it.
import fs from 'node:fs';
import { dirname } from 'node:path';
import { advise } from '../../host/advice.js';
import { Directory, type RawName, rawName, textOf } from '../../host/files/directory.js';
import { withRightsOf } from '../../host/kernel/credentials.js';
import { cloneMount, hasMountCalls } from '../../host/kernel/mounts.js';
import { isWithin } from '../../host/paths.js';
import { Problem, printable, quoted } from '../../host/problem.js';
import type { Stamp } from '../../host/processes.js';
import type { Identity } from '../../host/site.js';
import type { UnixListener } from '../../host/sockets.js';
import { fileOf, type HeldTree, type LaunchRecord } from '../../logs/launch-records.js';
import { Brought } from '../../view/brought.js';
import { canEnter, Layout } from '../../view/layout.js';
import { readManifest } from '../../view/manifest.js';
import { placesIn } from '../../view/places.js';
import { RunningView } from '../../view/running-view.js';
import type { ViewSettings } from '../../view/settings.js';
import { coverSockets, foreignSockets, pathListeners } from '../../view/sockets.js';
import { chooseTrees, type OpenTree } from '../../view/trees.js';
import { describeObstacle, mapTree } from '../../workspaces/id-map.js';
import { grantsOf, readGrant } from '../../workspaces/records.js';
import { LaunchFileRules } from './file-rules.js';
import { GitGuards, type Guarded } from './guards.js';
import { Refusal } from './limits.js';
import type { Sender } from './sender.js';
import type { ProfileWorkspaces } from './workspaces.js';

const isWritable = ({ access }: HeldTree): boolean => access === 'write';

export class LaunchMounts {
  readonly layout: Layout;
  /** Why each of the other workspaces is left out, by its path. */
  absent = new Map<string, string>();
  /** Until `prepare`. */
  private opened: OpenTree[] = [];
  /** Until `attach`. */
  private readonly mapped = new Map<HeldTree, number>();
  private readonly guards: GitGuards[] = [];
  private readonly launch: Guarded;
  private init: Stamp | undefined;
  private socketsAsOf = '';
  readonly fileRules: LaunchFileRules;

  private constructor(
    private readonly settings: ViewSettings,
    private readonly shared: ProfileWorkspaces,
    { key, start = '', trees = [] }: Pick<LaunchRecord, 'key' | 'start' | 'trees'>,
    private readonly brought?: Brought,
  ) {
    const { sandbox, home, name, bwrap, run } = settings;
    this.layout = new Layout(settings, trees, brought?.manifest.home);
    this.launch = {
      sandbox,
      start,
      store: fileOf({ profile: name, key }, 'git'),
      isRun: run !== undefined,
      means: bwrap ? (hasMountCalls() ? 'mounts' : 'binds') : 'none',
      reach: (path) => {
        const tree = this.layout.treeAt(path);
        if (tree && isWritable(tree)) return tree.path === path ? 'root' : 'inside';
        return isWithin(path, home) ? 'inside' : undefined;
      },
      inView: (work) => void (this.init && RunningView.of(this.init, sandbox, work)),
    };
    this.fileRules = new LaunchFileRules(settings, this.launch, trees);
  }

  /** Throws a Refusal where `--here` cannot be had. A workspace that cannot is left out. */
  static choose(
    settings: ViewSettings,
    shared: ProfileWorkspaces,
    key: string,
    sender: Sender,
    caller: Identity,
  ): LaunchMounts {
    const start = sender.surroundings.directory;
    const mapped = new Map<HeldTree, number>();
    let all: OpenTree[] = [];
    try {
      const withWorkspaces = sender.kind === 'command';
      const manifest = sender.manifest && sender.wantsHere ? readManifest(sender.manifest, caller) : undefined;
      if (manifest && !hasMountCalls()) throw new Problem('agentguard start needs Linux 5.12.', 'Use sandbox-exec.');
      const { trees, absent } = chooseTrees(settings, caller, {
        here: sender.wantsHere ? (manifest?.project ?? start) : undefined,
        brought: manifest?.directories,
        withWorkspaces,
      });
      all = trees;
      for (const { held, root } of trees.filter((tree) => tree.held.method === 'mount')) {
        try {
          mapped.set(held, mapTree(root, shared.idMapOf(held.owner), !isWritable(held)));
        } catch (error) {
          // What all may read needs no map.
          if (held.isBrought && mapped.set(held, cloneMount(root.descriptor, { readOnly: true }))) continue;
          const fix = `Grant it by ACLs instead with: ${advise(settings.name, 'workspace add', printable(held.path))}`;
          if (!held.record)
            throw new Problem(`${quoted(held.path)} cannot be mounted: ${describeObstacle(error)}.`, fix);
          absent.set(held.path, describeObstacle(error));
        }
      }
      const opened = trees.filter(({ held }) => !absent.has(held.path) || mapped.has(held));
      const brought = manifest && new Brought(settings, caller, manifest);
      const self = new LaunchMounts(settings, shared, { key, start, trees: opened.map(({ held }) => held) }, brought);
      for (const { held, root } of opened.filter(
        (one) => one.held.method === 'acl' && self.layout.isInStartHome(one.held.path),
      ))
        mapped.set(held, cloneMount(root.descriptor, { readOnly: !isWritable(held), recursive: true }));
      for (const { root } of trees.filter((tree) => !opened.includes(tree))) root.close();
      for (const [held, mount] of mapped) self.mapped.set(held, mount);
      return Object.assign(self, { opened, absent });
    } catch (error) {
      for (const descriptor of [...mapped.values(), ...all.map(({ root }) => root.descriptor)])
        fs.closeSync(descriptor);
      throw error instanceof Problem ? new Refusal('workspace', error.message, error.fix) : error;
    }
  }

  /** For a launch that an earlier daemon admitted. */
  static recall(settings: ViewSettings, shared: ProfileWorkspaces, record: LaunchRecord): LaunchMounts {
    const trees = record.trees ?? grantsOf(settings.name).filter(({ method }) => method === 'acl');
    const self = new LaunchMounts(settings, shared, { ...record, trees });
    self.init = record.init;
    // The first release had bubblewrap make its guards, and kept no baselines.
    if (!record.trees && settings.bwrap) self.launch.means = 'binds';
    for (const held of self.layout.trees.filter(isWritable)) {
      Directory.at(held.path)?.use((root) => {
        const guards = GitGuards.rejoin(root, held, self.launch);
        if (guards) self.guards.push(guards);
        else if (!record.trees) GitGuards.enter(root, held, self.launch, self.guards);
      });
    }
    if (record.isStarted) self.fileRules.resume();
    return self;
  }

  /** Takes the repositories' baselines, and makes what is to be mounted over them. */
  prepare(): void {
    const open = (tree: HeldTree): Directory | undefined =>
      this.opened.find(({ held }) => held === tree)?.root.below('');
    if (this.opened.length > 0) this.fileRules.begin(open, this.shared.isInUse());
    for (const { held, root } of this.opened)
      if (isWritable(held)) GitGuards.enter(root, held, this.launch, this.guards);
    this.closeTrees();
  }

  /** What bubblewrap must mount where the daemon cannot. */
  fallbackArguments(): string[] {
    if (this.launch.means !== 'binds') return [];
    this.prepare();
    const sockets = this.sockets().map(textOf);
    const reachable = withRightsOf(this.settings.sandbox, () => sockets.filter((path) => canEnter(dirname(path))));
    return [
      ...this.guards.flatMap(({ binds }) => binds),
      ...reachable.flatMap((path) => ['--ro-bind', '/dev/null', path]),
    ];
  }

  /** Throws unless all is in place. */
  attach(init: Stamp): void {
    if (this.launch.means !== 'mounts') return;
    this.init = init;
    const sockets = this.sockets();
    const isDone = RunningView.of(init, this.settings.sandbox, (view) => {
      const { sandbox } = this.settings;
      this.brought?.mountHome(view);
      for (const held of this.layout.trees) {
        const [mount, path] = [this.mapped.get(held), rawName(held.path)];
        if (mount === undefined) continue;
        const place = this.layout.isInStartHome(held.path)
          ? placesIn(view.directory('/'), sandbox, (places) => places.directory(path))
          : view.directory(path);
        if (!place) throw new Error(`${quoted(held.path)} has no place in the view.`);
        this.mapped.delete(held);
        place.use(({ descriptor }) => view.namespace.attach(mount, descriptor));
      }
      this.brought?.finish(view);
      for (const guards of this.guards) guards.mountIn(view);
      this.fileRules.attach(view);
      coverSockets(view, sockets);
      return true;
    });
    if (!isDone) throw new Error('its view could not be entered.');
  }

  /** While it runs. The kernel announces neither a new socket nor a private file. */
  lookAgain(listeners: UnixListener[]): void {
    const sockets = this.init ? this.sockets(listeners) : [];
    if (sockets.length > 0) this.launch.inView((view) => coverSockets(view, sockets));
    this.fileRules.mountAgain();
    for (const tree of this.byAcls) this.shared.openPrivateFiles(tree).request();
  }

  /** Once it has no process left, or will never have one. Gives what the operator should be told. */
  async leave(): Promise<string[]> {
    this.closeTrees();
    for (const mount of this.mapped.values()) fs.closeSync(mount);
    this.mapped.clear();
    const withdrawn = this.layout.trees
      .filter(
        ({ method, record, access, isRepository }) =>
          method === 'mount' && record && !isRepository && ![access, 'write'].includes(readGrant(record)?.access ?? ''),
      )
      .map(
        ({ path }) =>
          `the workspace ${printable(path)} was removed or made read-only, which ends the commands that have it.`,
      );
    const remarks = this.guards.splice(0).flatMap((guards) => {
      try {
        return guards.leave();
      } catch (error) {
        return `a repository could not be checked yet: ${(error as Error).message}`;
      }
    });
    await Promise.all(this.byAcls.map((tree) => this.shared.afterLaunch(tree)));
    return [...withdrawn, ...remarks, ...(await this.fileRules.leave())];
  }

  private get byAcls(): HeldTree[] {
    return this.layout.trees.filter((tree) => tree.method === 'acl' && isWritable(tree));
  }

  /** None where nothing has changed since the last call. */
  private sockets(listeners = pathListeners()): RawName[] {
    const seen = this.guards.flatMap(({ sockets }) => sockets);
    const fingerprint = `${listeners.map(({ inode }) => inode)} ${seen.length}`;
    if (fingerprint === this.socketsAsOf) return [];
    this.socketsAsOf = fingerprint;
    return foreignSockets(this.layout, this.settings.sandbox, seen, listeners);
  }

  private closeTrees(): void {
    for (const { root } of this.opened.splice(0)) root.close();
  }
}
