// Tells a relay what the kernel has refused its sandbox, which only root can list. The owned table's counters cannot be
// reset from outside, so the relay is given two listings and logs the difference.
import { installedIptables } from '../../firewall/choice.js';
import { listCounters } from '../../firewall/nft.js';
import { runTables, TABLES } from '../../firewall/tables.js';
import { askRelay } from '../../relay/control/client.js';
import type { ViewSettings } from '../../view/settings.js';
import { Job } from '../job.js';

/** Launches in quick succession would feel more. */
const REST = 1000;
/** After a launch's end, so that the listing does not compete with what its caller does next. */
const DELAY = 100;

const timed = (listing: string): string => `at ${Math.floor(Date.now() / 1000)}\n${listing}\n`;
const withoutTime = (text: string): string => text.slice(text.indexOf('\n'));

export class RefusalCollector {
  private readonly job = new Job(
    'collect what the kernel refused',
    () => this.handOver(),
    () => REST,
  );
  /** What the relay has been told. Undefined until the counts that were there before this daemon have been read. */
  private told: string | undefined;

  /** `isNew`: its tables have counted nothing yet. */
  constructor(
    private readonly settings: ViewSettings,
    isNew: boolean,
  ) {
    if (isNew) this.told = timed('');
    else void this.job.now();
  }

  collect(): void {
    this.job.request(DELAY);
  }

  /** A run's tables are about to go. */
  async close(): Promise<void> {
    if (this.settings.run) await this.job.now();
    this.job.cancel();
  }

  private async handOver(): Promise<void> {
    const { name, run, sandbox } = this.settings;
    // It has no sets to count in.
    if (installedIptables()) return;
    // Whichever table sees a packet first refuses it, so the count is the sum of both.
    const listing = timed(
      (await Promise.all(Object.values(run ? runTables(run.id) : TABLES).map(listCounters))).join('\n'),
    );
    try {
      if (this.told !== undefined && withoutTime(this.told) !== withoutTime(listing))
        await askRelay(name, { ask: 'refusals', listings: `refusals 1 ${sandbox.uid}\n${this.told}${listing}end\n` });
      this.told = listing;
    } catch {
      // The relay is restarting. The counts stay in the tables for the next time.
    }
  }
}
