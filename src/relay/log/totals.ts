// Running totals of a profile's log, for `status --prometheus`. The log itself rotates, and is slow to add up.
import { readText, writeAtomically } from '../../host/files/files.js';
import type { Logged } from './decision-log.js';

const VERSION = 1;
const SAVE_DELAY = 2000;

export interface Totals {
  version: typeof VERSION;
  /** By reason. */
  allow: Record<string, number>;
  deny: Record<string, number>;
  /** Lines that did not reach the collector. */
  unforwarded: number;
}

export const totalsPathOf = (decisionLog: string): string => decisionLog.replace(/decisions([^/]*)l$/, 'totals$1');

/** Where they cannot be read they begin again, as a collector expects of a counter. */
export function readTotals(path: string): Totals {
  try {
    const totals: Totals = JSON.parse(readText(path) ?? '');
    if (totals.version === VERSION && totals.allow && totals.deny) return totals;
  } catch {
    // Missing, damaged, or closed to this reader.
  }
  return { version: VERSION, allow: {}, deny: {}, unforwarded: 0 };
}

export class Tally {
  private readonly totals: Totals;
  private saving: NodeJS.Timeout | undefined;

  constructor(private readonly path: string) {
    this.totals = readTotals(path);
  }

  add({ verdict, reason, count = 1 }: Logged, isForwarded: boolean): void {
    const byReason = this.totals[verdict];
    byReason[reason] = (byReason[reason] ?? 0) + count;
    if (!isForwarded) this.totals.unforwarded++;
    this.saving ??= setTimeout(() => this.save(), SAVE_DELAY).unref();
  }

  private save(): void {
    this.saving = undefined;
    try {
      writeAtomically(this.path, JSON.stringify(this.totals), { mode: 0o640, uid: -1, gid: -1 });
    } catch {
      // The disk is full. The next line tries again.
    }
  }
}
