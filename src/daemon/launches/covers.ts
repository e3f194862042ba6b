// The policy's `hide` and `protect` in one tree of one launch: mounts over what their patterns name.
import { basename, dirname, join } from 'node:path';
import { type Directory, type RawName, rawName } from '../../host/files/directory.js';
import { mountIdOf } from '../../host/kernel/mounts.js';
import { isWithin } from '../../host/paths.js';
import type { HeldTree } from '../../logs/launch-records.js';
import type { FileRules } from '../../view/file-rules.js';
import { coverWithEmpty } from '../../view/places.js';
import type { RunningView } from '../../view/running-view.js';
import { shown } from '../../workspaces/git/disarm.js';
import { gitPatternOf } from '../../workspaces/git/hidden.js';
import {
  candidatesIn,
  describe,
  type Match,
  matchesAmong,
  Patterns,
  refuseTooMany,
  withTargets,
} from '../../workspaces/patterns/match.js';
import { movedFiles } from '../../workspaces/patterns/remembered.js';

const MOST_NAMED = 10;

const topmost = (matches: Match[]): Match[] =>
  matches.filter(
    ({ path }) => !matches.some((other) => other.kind === 'directory' && isWithin(dirname(path), other.path)),
  );

export class Covers {
  private readonly hide: Patterns;
  private readonly protect: Patterns;
  private hidden: Match[] = [];
  private readOnly: Match[] = [];
  /** What `protect` covered as the launch began, with the time of each one's last change. */
  private before: Set<string> | undefined;

  /** It closes `root` when it leaves. */
  constructor(
    private readonly profile: string,
    private readonly held: HeldTree,
    private readonly root: Directory,
    rules: FileRules,
  ) {
    this.hide = new Patterns(rules.hide);
    this.protect = new Patterns(held.access === 'write' ? rules.protect : []);
  }

  /** `isShared`: another launch of the profile is running. */
  async find(isShared: boolean): Promise<void> {
    const { root, held } = this;
    const candidates = await candidatesIn(root, [this.hide, this.protect]);
    const [hidden, guarded] = [
      await matchesAmong(root, this.hide, candidates),
      await matchesAmong(root, this.protect, candidates),
    ];
    const named = hidden.filter(({ kind }) => kind === 'file');
    const moved = await movedFiles(this.profile, { root, path: held.path, isShared }, this.hide, named);
    const all = withTargets(root, held.path, [...hidden, ...moved]);
    this.hidden = refuseTooMany(
      'hide',
      all.filter(({ kind }) => kind === 'file'),
    );
    // A hidden directory takes no new file, and a hidden link leads nowhere else.
    const pinned = [...withTargets(root, held.path, topmost(guarded)), ...all.filter(({ kind }) => kind !== 'file')];
    this.readOnly = refuseTooMany('protect', topmost(pinned));
    this.before = new Set(guarded.map((one) => this.versionOf(one)));
  }

  /** Those in which the operator can replace a covered file, which takes its mount away. */
  get directories(): RawName[] {
    return [...this.hidden, ...this.readOnly].map(({ path }) => join(rawName(this.held.path), dirname(path)));
  }

  get names(): RawName[] {
    return [...this.hidden, ...this.readOnly].map(({ path }) => basename(path));
  }

  get gitPatterns(): RawName[] {
    return this.hidden.map(({ path }) => gitPatternOf(this.root, path));
  }

  /** Makes the mounts that are missing. Says whether every file was still the one that was found. */
  mountIn(view: RunningView): boolean {
    const cover = ({ path, identity }: Match, mount: (entry: number, isFile: boolean) => void): boolean => {
      view.directory(join(rawName(this.held.path), dirname(path)))?.use((directory) =>
        directory.withEntry(basename(path), (entry, stats) => {
          if (mountIdOf(entry) === mountIdOf(directory.descriptor)) mount(entry, stats.isFile());
        }),
      );
      return describe(this.root, path)?.identity === identity;
    };
    // A file that is hidden is read-only too.
    const pinned = this.readOnly.filter(({ path }) => !this.hidden.some((one) => one.path === path));
    return [
      ...pinned.map((one) => cover(one, (entry) => view.namespace.pin(entry, { readOnly: true, recursive: true }))),
      ...this.hidden.map((one) => cover(one, (entry, isFile) => isFile && coverWithEmpty(view, entry))),
    ].every(Boolean);
  }

  /** Names what `protect` covers now and did not then, since no mount can stand on a file that is not there. */
  async leave(): Promise<string[]> {
    const { root, before } = this;
    try {
      if (!before || this.protect.isEmpty) return [];
      const now = await matchesAmong(root, this.protect, await candidatesIn(root, [this.protect]));
      const fresh = now.filter((one) => one.kind !== 'directory' && !before.has(this.versionOf(one)));
      const names = fresh.slice(0, MOST_NAMED).map(({ path }) => `  ${shown(join(rawName(this.held.path), path))}`);
      const more = fresh.length > MOST_NAMED ? [`  and ${fresh.length - MOST_NAMED} more`] : [];
      const head =
        'these were made or changed while the command ran, and can run without being asked. Read them first:';
      return fresh.length > 0 ? [[head, ...names, ...more].join('\n')] : [];
    } finally {
      root.close();
    }
  }

  private versionOf({ path, identity }: Match): string {
    return `${path} ${identity} ${this.root.below(dirname(path))?.use((one) => one.stats(basename(path))?.ctimeMs)}`;
  }
}
