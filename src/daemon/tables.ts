// Keeps the tables loaded: puts a plain one back after a flush, and has the holder load the owned ones.
import { EventEmitter, once } from 'node:events';
import { installedFirewall, installedIptables } from '../firewall/choice.js';
import { Holder } from '../firewall/holder.js';
import { listTableNames } from '../firewall/nft.js';
import { runRulesetFiles, runTables, TABLES } from '../firewall/tables.js';
import { exists, inspect, readText } from '../host/files/files.js';
import { type Cancel, onExit } from '../host/kernel/events.js';
import { onTableEvents } from '../host/kernel/netfilter-events.js';
import { paths } from '../host/paths.js';
import { messageOf } from '../host/problem.js';
import { runRecords } from '../host/run-records.js';
import { Job } from './job.js';
import { say } from './output.js';

const LOAD_TIME = 5000;
const OWNED = /^agentguard_(run_[\da-f]+_)?twin$/;

/** Each table's file, by the table's name. */
type Files = Map<string, string>;

const filesOf = (kind: 'plain' | 'owned', runs: string[]): Files =>
  new Map(
    [
      [TABLES[kind], kind === 'plain' ? installedFirewall().file : paths.ownedRuleset] as const,
      ...runs.map((id) => [runTables(id)[kind], runRulesetFiles(id)[kind]] as const),
    ].filter(([, file]) => exists(file)),
  );

function versionOf(file: string): string {
  const stats = inspect(file);
  return `${stats?.ino} ${stats?.ctimeMs}`;
}

export class Tables {
  private readonly loads = new EventEmitter();
  /** The plain tables that have lost something and not been loaded since. `all`: any may have. */
  private cut: Set<string> | 'all' = 'all';
  private readonly restoring = new Job('put a table back', () => this.restore());
  private readonly owning = new Job('load an owned table', () => this.own());
  private holder: Holder | undefined;
  private stopFollowing: Cancel | undefined;
  /** The version of the file that each owned table was loaded from. */
  private readonly loaded = new Map<string, string>();
  private runs: string[] = [];
  private isListening = false;
  /** Why the last try to put a table back failed. */
  private failure: unknown;

  constructor() {
    this.restoring.request();
  }

  private listen(): void {
    // An install that goes over to iptables keeps the owned table until its end.
    if (this.isListening || (installedIptables() && !exists(paths.ownedRuleset))) return;
    onTableEvents(
      ({ change, table }) => {
        if (!table.startsWith('agentguard_')) return;
        if (change === 'loaded') this.loads.emit(table);
        if (OWNED.test(table) || this.cut === 'all') return;
        if (change === 'loaded') this.cut.delete(table);
        else this.cut.add(table);
        this.restoring.request();
      },
      () => {
        this.cut = 'all';
        this.restoring.request();
      },
    );
    this.isListening = true;
  }

  /**
   * The kernel announces no change to iptables' rules, and a launch's own check does not show all of them. So they are
   * looked at before a launch and while it runs. Gives why they are not in place, if they are not.
   */
  async lookAtIptables(): Promise<string | undefined> {
    if (!installedIptables()) return undefined;
    this.cut = 'all';
    await this.restoring.now();
    return this.failure ? `the firewall rules could not be put back: ${messageOf(this.failure)}` : undefined;
  }

  /** Throws unless the owned tables are then those of the profiles and of these runs. */
  async follow(runs: string[]): Promise<void> {
    this.runs = runs;
    this.listen();
    await this.owning.now();
    const [missing] = [...filesOf('owned', runs).keys()].filter((table) => !this.loaded.has(table));
    if (missing) throw new Error(`the table ${missing} could not be loaded.`);
  }

  /** Only a table that is gone or emptied is put back. Other edits are root's own, and verify reports them. */
  private async restore(): Promise<void> {
    const { cut } = this;
    const firewall = installedFirewall();
    this.cut = new Set();
    try {
      this.listen();
      for (const [table, file] of filesOf(
        'plain',
        runRecords().map(({ id }) => id),
      )) {
        if ((cut !== 'all' && !cut.has(table)) || (await firewall.isWhole(table))) continue;
        const ruleset = readText(file);
        if (ruleset === undefined) continue;
        await firewall.load(table, ruleset);
        // Its run has been cleared meanwhile.
        if (!exists(file)) await firewall.delete(table);
        else say(`put the table ${table} back`);
      }
      this.failure = undefined;
    } catch (error) {
      this.failure = error;
      this.cut = 'all';
      throw error;
    }
  }

  private async own(): Promise<void> {
    const wanted = filesOf('owned', this.runs);
    if (wanted.size === 0 && !this.holder) return;
    const holder = this.holder ?? (await this.findHolder());
    for (const table of this.loaded.keys()) if (!wanted.has(table) && this.loaded.delete(table)) holder.drop(table);
    const stale = [...wanted].filter(([table, file]) => this.loaded.get(table) !== versionOf(file));
    await Promise.all(
      stale.map(async ([table, file]) => {
        const version = versionOf(file);
        this.loaded.delete(table);
        const loading = once(this.loads, table, { signal: AbortSignal.timeout(LOAD_TIME) });
        holder.load(file);
        await loading;
        if (holder === this.holder) this.loaded.set(table, version);
      }),
    );
  }

  /** The one that an earlier daemon started, with the tables that it may still hold, or a new one. */
  private async findHolder(): Promise<Holder> {
    const earlier = Holder.find();
    for (const table of earlier ? await listTableNames() : []) if (OWNED.test(table)) this.loaded.set(table, '');
    const holder = earlier ?? (await Holder.start());
    this.holder = holder;
    this.stopFollowing?.();
    this.stopFollowing = onExit(holder.stamp, () => {
      this.holder = undefined;
      this.loaded.clear();
      this.owning.request();
    });
    return holder;
  }
}
