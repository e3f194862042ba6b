// The policy's `hide`, `protect` and `devices` in one launch.
import { Directory, type RawName, rawName } from '../../host/files/directory.js';
import { withRightsOf } from '../../host/kernel/credentials.js';
import { messageOf, Problem, printable, quoted } from '../../host/problem.js';
import type { HeldTree } from '../../logs/launch-records.js';
import { mountDevices } from '../../view/devices.js';
import { type FileRules, readFileRules } from '../../view/file-rules.js';
import { placesIn } from '../../view/places.js';
import type { RunningView } from '../../view/running-view.js';
import type { ViewSettings } from '../../view/settings.js';
import { GIT_SETTINGS, gitSettings } from '../../workspaces/git/hidden.js';
import { attempt } from '../output.js';
import { Watch } from '../watch.js';
import { Covers } from './covers.js';
import type { Guarded } from './guards.js';

const MOST_GIT_FILE = 256 * 1024;

export class LaunchFileRules {
  /** Until the trees have been looked through. It never rejects. */
  finding: Promise<void> | undefined;
  private readonly rules: FileRules;
  private readonly covers: Covers[] = [];
  private failure: string | undefined;
  private remarks: string[] = [];
  private watch: Watch | undefined;

  /** Throws where they cannot be had. */
  constructor(
    private readonly settings: ViewSettings,
    private readonly launch: Guarded,
    private readonly trees: HeldTree[],
  ) {
    this.rules = readFileRules(settings.name);
    if (this.covered.length > 0 && launch.means !== 'mounts')
      throw new Problem(
        'hide and protect need the view and Linux 5.12, and this host lacks one of them.',
        'See why with agentguard status, or take both keys out of the policy.',
      );
  }

  private get covered(): HeldTree[] {
    const { hide, protect } = this.rules;
    const hasRules = ({ access }: HeldTree): boolean => hide.length > 0 || (protect.length > 0 && access === 'write');
    return this.trees.filter((tree) => !tree.isBrought && !tree.isRepository && hasRules(tree));
  }

  /** Looks through the trees, while bubblewrap builds the view. `open` gives each as it was checked. */
  begin(open: (tree: HeldTree) => Directory | undefined, isShared: boolean): void {
    const searches = this.covered.map(async (tree) => {
      try {
        const root = open(tree);
        if (!root) throw new Error('it has gone.');
        const covers = new Covers(this.settings.name, tree, root, this.rules);
        this.covers.push(covers);
        await covers.find(isShared);
      } catch (error) {
        this.failure = `hide and protect cannot be applied in ${quoted(tree.path)}: ${messageOf(error)}`;
      }
    });
    if (searches.length > 0) this.finding = Promise.all(searches).then(() => (this.finding = undefined));
  }

  /** For a launch that an earlier daemon admitted. Its mounts stand, and are looked after again. */
  resume(): void {
    this.begin(({ path }) => Directory.at(path), true);
    void this.finding?.then(() => this.follow());
  }

  /** Throws unless all is in place. */
  attach(view: RunningView): void {
    const { sandbox } = this.settings;
    if (this.failure !== undefined || this.finding) throw new Error(this.failure ?? 'its trees are not checked yet.');
    if (!this.covers.every((covers) => covers.mountIn(view)))
      throw new Error('a hidden or protected file was moved while the launch began.\n  Try again.');
    this.writeGitSettings(view);
    this.remarks = mountDevices(view, sandbox, this.rules.devices, `${this.launch.store}-device`).map(
      (path) => `the policy names the device ${printable(path)}, and this host has no such character device.`,
    );
    this.follow();
  }

  /** The kernel drops a mount when the operator replaces the file under it, as most editors do. */
  mountAgain(): void {
    if (this.watch) this.launch.inView((view) => this.covers.map((covers) => covers.mountIn(view)));
  }

  async leave(): Promise<string[]> {
    await this.finding;
    this.watch?.close();
    this.watch = undefined;
    const remarks = await Promise.all(this.covers.splice(0).map((covers) => covers.leave()));
    return [...this.remarks, ...remarks.flat()];
  }

  private follow(): void {
    const names = new Set(this.covers.flatMap((covers) => covers.names));
    if (names.size === 0) return;
    this.watch = new Watch(
      () => attempt('cover a file again', () => this.mountAgain()),
      (name) => names.has(name),
    );
    this.watch.set(this.covers.flatMap(({ directories }) => directories));
  }

  private writeGitSettings(view: RunningView): void {
    const patterns = this.covers.flatMap(({ gitPatterns }) => gitPatterns);
    if (patterns.length === 0) return;
    const { sandbox, home } = this.settings;
    const own = (name: string): RawName =>
      view
        .directory(rawName(`${home}/.config/git`))
        ?.use((git) => withRightsOf(sandbox, () => git.read(name, MOST_GIT_FILE)))
        ?.toString('latin1') ?? '';
    const files = gitSettings(patterns, { attributes: own('attributes'), ignore: own('ignore') });
    placesIn(view.directory('/'), sandbox, (places) => {
      for (const [name, text] of Object.entries(files))
        places.file(`${GIT_SETTINGS}/${name}`, Buffer.from(text, 'latin1'));
    });
  }
}
