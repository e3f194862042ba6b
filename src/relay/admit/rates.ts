import { type HostLimit, MEASURES, type Measure } from '../../policy/policy.js';
import type { RateLedger, Use } from './rate-ledger.js';

export type Cost = Partial<Record<Measure, number>>;

/** A limit that has no room. */
export interface Excess {
  rule: string;
  /** In words. */
  limit: string;
  /** In seconds. */
  retryAfter: number;
}

interface Counter {
  key: string;
  limit: HostLimit;
  measure: Measure;
  most: number;
}

/** Uses are summed in this many steps a period, and each counts until the end of its step. */
const STEPS = 60;
const UNITS: Record<Measure, string> = { connections: 'connections', requests: 'requests', upload: 'bytes uploaded' };

const countersOf = (limits: HostLimit[], cost: Cost): Counter[] =>
  limits.flatMap((limit) =>
    MEASURES.flatMap((measure) => {
      const most = limit[measure];
      const key = `${limit.host.text} ${measure} ${limit.per}`;
      return most && cost[measure] !== undefined ? [{ key, limit, measure, most }] : [];
    }),
  );

const totalOf = (uses: Use[]): number => uses.reduce((total, { amount }) => total + amount, 0);

function expiryOf({ per }: HostLimit, now: number): number {
  const step = Math.ceil((per * 1000) / STEPS);
  return Math.ceil((now + per * 1000) / step) * step;
}

/** Sliding windows over a ledger. Each method throws where that cannot be read or written. */
export class Rates {
  constructor(
    private readonly ledger: RateLedger,
    private readonly clock: () => number = Date.now,
  ) {}

  /** Of the limits that a cost would pass, the one that takes longest to have room. A cost of 0 needs room for 1. */
  excess(limits: HostLimit[], cost: Cost): Excess | undefined {
    const now = this.clock();
    const excesses = countersOf(limits, cost).flatMap((counter) => {
      const { limit, measure, most } = counter;
      const uses = this.usesOf(counter, now);
      let over = totalOf(uses) + (cost[measure] || 1) - most;
      if (over <= 0) return [];
      const freeing = uses.find(({ amount }) => {
        over -= amount;
        return over <= 0;
      });
      const retryAfter = freeing ? Math.ceil((freeing.expires - now) / 1000) : limit.per;
      return [{ rule: limit.host.text, limit: `${most} ${UNITS[measure]} in ${limit.per} s`, retryAfter }];
    });
    return excesses.sort((a, b) => b.retryAfter - a.retryAfter)[0];
  }

  spend(limits: HostLimit[], cost: Cost): void {
    const now = this.clock();
    // Two entries for one rule and period read the same counter.
    const counters = new Map(countersOf(limits, cost).map((counter) => [counter.key, counter]));
    for (const { key, limit, measure } of counters.values()) {
      const amount = cost[measure];
      if (amount) this.ledger.add(key, { amount, expires: expiryOf(limit, now) }, now);
    }
  }

  private usesOf({ key, limit }: Counter, now: number): Use[] {
    const uses = this.ledger.usesOf(key, now);
    // A clock that was set back must not lock a host for longer than a period.
    const latest = expiryOf(limit, now);
    for (const use of uses) use.expires = Math.min(use.expires, latest);
    return uses;
  }
}
