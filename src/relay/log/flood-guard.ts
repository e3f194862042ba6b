import type { Log, Logged } from './decision-log.js';

/** Lines that may be written at once. The upper half serves any denial, the lower only one that is news. */
const BURST = 1000;
const SUMMARY_BURST = 200;
/** Each allowance wins back one line in this time. */
const REFILL = 10_000;
const KEYS_KEPT = 2048;
const PAUSE = { first: 1000, longest: 30_000 };

class Allowance {
  private left: number;
  private updated = Date.now();

  constructor(private readonly most: number) {
    this.left = most;
  }

  /** Takes one line, if that leaves the reserve. */
  take(reserve = 0): boolean {
    const now = Date.now();
    this.left = Math.min(this.most, this.left + Math.max(0, now - this.updated) / REFILL);
    this.updated = now;
    if (this.left < reserve + 1) return false;
    this.left--;
    return true;
  }
}

type Sum = Logged & { count: number };

const keyOf = ({ reason, via, protocol, host, port }: Logged): string => `${reason} ${via} ${protocol} ${host} ${port}`;

/** Limits how fast denials grow a log. Those that get no line of their own are counted, and written as sums. */
export class FloodGuard implements Log {
  private readonly lines = new Allowance(BURST);
  private readonly summaries = new Allowance(SUMMARY_BURST);
  private readonly written = new Set<string>();
  private readonly sums = new Map<string, Sum>();
  private unnamed = 0;
  private since: string | undefined;
  private pause = PAUSE.first;
  private flushed = 0;

  constructor(private readonly log: Log) {}

  write(entry: Logged): boolean {
    if (entry.verdict === 'allow' || entry.trial || entry.by) return this.log.write(entry);
    const key = keyOf(entry);
    // One client that retries for ever must not use up the lines of a host that is blocked later.
    if (!this.lines.take(this.written.has(key) ? BURST / 2 : 0)) return this.count(key, entry);
    if (this.written.size >= KEYS_KEPT) this.written.clear();
    this.written.add(key);
    return this.log.write(entry);
  }

  /** Writes the sums so far: the largest by name, and the rest as one. */
  flush(): void {
    const { since } = this;
    let count = this.unnamed;
    for (const sum of [...this.sums.values()].sort((a, b) => b.count - a.count)) {
      if (!(this.summaries.take() && this.log.write({ ...sum, since }))) count += sum.count;
    }
    this.sums.clear();
    this.since = undefined;
    this.flushed = Date.now();
    // On a full disk the count waits for the next try.
    this.unnamed = count === 0 || this.log.write({ verdict: 'deny', reason: 'flood', count, since }) ? 0 : count;
    if (this.unnamed > 0) this.schedule();
  }

  private count(key: string, entry: Logged): true {
    const count = entry.count ?? 1;
    if (count === 0) return true;
    const sum = this.sums.get(key);
    if (sum) sum.count += count;
    else if (this.sums.size < KEYS_KEPT)
      this.sums.set(key, { ...entry, method: undefined, path: undefined, approval: undefined, count });
    else this.unnamed += count;
    if (!this.since) this.schedule();
    return true;
  }

  /** A flood shows within a second, and then ever less often while it lasts. */
  private schedule(): void {
    const isNew = Date.now() - this.flushed > 2 * PAUSE.longest;
    this.pause = isNew ? PAUSE.first : Math.min(2 * this.pause, PAUSE.longest);
    this.since = new Date().toISOString();
    setTimeout(() => this.flush(), this.pause).unref();
  }
}
