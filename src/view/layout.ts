// What one launch sees of this machine, and the arguments with which bubblewrap builds that.
import fs from 'node:fs';
import { inspect } from '../host/files/files.js';
import { withRightsOf } from '../host/kernel/credentials.js';
import { isWithin, paths, profilePaths } from '../host/paths.js';
import type { HeldTree } from '../logs/launch-records.js';
import { passagesOf } from '../workspaces/acl/passages.js';
import { START_HOMES, type ViewSettings } from './settings.js';

/** The descriptor on which launch.sh opens the system call filter. */
const FILTER = '9';
/** A launch has these even where the host does not. */
const SCRATCH = ['/tmp', '/var/tmp'];

/** Whether the current rights pass through a directory. `access` would ask for the real user, who is root. */
export function canEnter(path: string): boolean {
  try {
    return fs.statSync(`${path}/.`, { throwIfNoEntry: false }) !== undefined;
  } catch {
    return false;
  }
}

const ancestorsOf = (path: string): string[] => [...path.matchAll(/(?!^)\//g)].map(({ index }) => path.slice(0, index));

export class Layout {
  /** Shown empty, and in memory. Those that are closed to the sandbox anyway are not among them. */
  private readonly emptied: string[];
  private readonly hidden: string[];

  /** `trees` are sorted, so that one comes after any that holds it. */
  constructor(
    readonly settings: ViewSettings,
    readonly trees: HeldTree[],
    /** Where `agentguard start` has the daemon mount a home, and then all that lies in it. */
    private readonly startHome?: string,
  ) {
    // Another sandbox may have opened its home.
    const otherHomes = fs
      .readdirSync('/var/lib')
      .map((name) => `/var/lib/${name}`)
      .filter((path) => path.startsWith('/var/lib/ai-sandbox') && path !== settings.home);
    this.hidden = [...settings.hidden, ...otherHomes];
    const passages = trees.flatMap(({ method, record }) => (method === 'acl' && record ? passagesOf(record) : []));
    this.emptied = withRightsOf(settings.sandbox, () => {
      const emptied = this.hidden.filter((path) => SCRATCH.includes(path) || canEnter(path));
      // The first directory on the way to a tree that is closed to the sandbox shows that way and nothing else.
      for (const { path } of trees) {
        const way = ancestorsOf(path);
        if (way.some((directory) => emptied.includes(directory) || this.treeAt(directory))) continue;
        const closed = way.find((directory) => passages.includes(directory) || !canEnter(directory));
        if (closed) emptied.push(closed);
      }
      return emptied;
    });
    this.hidden.push(...this.emptied);
  }

  /** The innermost that holds a path. */
  treeAt(path: string): HeldTree | undefined {
    return this.trees.findLast((tree) => isWithin(path, tree.path));
  }

  /** Whether a real path leads to the host's own file. Its modes still apply. */
  shows(path: string): boolean {
    const { bwrap, home } = this.settings;
    if (!bwrap || isWithin(path, home) || this.treeAt(path)) return true;
    return !this.hidden.some((directory) => isWithin(path, directory));
  }

  /** A mounted tree gets only a place here. The daemon attaches it before the command starts. */
  bubblewrapArguments(): string[] {
    const { name, home, resolverFile, run } = this.settings;
    const trust = `${profilePaths(name).state}/trust`;
    const startHomes = `${home}/${START_HOMES}`;
    return [
      ['--unshare-user', '--unshare-pid', '--unshare-ipc', '--die-with-parent', '--seccomp', FILTER],
      ['--ro-bind', '/', '/', '--dev', '/dev', '--proc', '/proc'],
      ...this.emptied.map((directory) => ['--tmpfs', directory]),
      resolverFile ? ['--symlink', `${paths.program}/templates/sandbox/resolv.conf`, resolverFile] : [],
      ['--bind', home, home],
      inspect(startHomes)?.isDirectory() ? ['--tmpfs', startHomes] : [],
      run ? ['--ro-bind', trust, trust] : [],
      ...this.trees.map((tree) => this.argumentsFor(tree)),
    ].flat();
  }

  isInStartHome(path: string): boolean {
    return this.startHome !== undefined && isWithin(path, this.startHome);
  }

  private argumentsFor({ path, method, access }: HeldTree): string[] {
    if (this.isInStartHome(path)) return [];
    if (method === 'acl') return [access === 'write' ? '--bind' : '--ro-bind', path, path];
    return this.emptied.some((directory) => isWithin(path, directory)) ? ['--dir', path] : [];
  }

  get syscallFilter(): string {
    const isMapped = this.trees.some(({ method, access }) => method === 'mount' && access === 'write');
    return isMapped ? paths.setuidFilter : paths.syscallFilter;
  }
}
