import { codeOf, messageOf } from '../../host/problem.js';
import { limitsFor } from '../../policy/decide.js';
import type { Target } from '../../policy/rules/target.js';
import type { Entry } from '../log/decision-log.js';
import type { LivePolicy } from './live-policy.js';
import type { Cost, Rates } from './rates.js';
import { type Refusal, uncounted } from './refusal.js';
import type { Arrival, EgressRequest } from './types.js';

/** Applies each host's rate limits. `refuse` logs a denial. */
export class RateLimiter {
  constructor(
    private readonly policy: LivePolicy,
    private readonly rates: Rates,
    private readonly refuse: (entry: Entry, target: Target) => Refusal,
  ) {}

  charge(target: Target, arrival: Arrival, request: EgressRequest): Refusal | undefined {
    if (this.policy.current.hostLimits.length === 0) return undefined;
    const cost = request.cost();
    return this.limit(target, arrival, cost, request.announced) ?? this.spend(target, arrival, cost);
  }

  meter(target: Target, arrival: Arrival, bytes: number): Refusal | undefined {
    const refusal = this.limit(target, arrival, { upload: bytes });
    // Counted all the same, or a client could try for ever with what is left.
    const uncountable = this.spend(target, arrival, { upload: bytes });
    return refusal ?? uncountable;
  }

  /** Refuses what does not fit, and counts nothing. */
  limit(target: Target, arrival: Arrival, cost: Cost, announced = 0): Refusal | undefined {
    return this.counting(target, arrival, () => {
      const needed = { ...cost, upload: (cost.upload ?? 0) + announced };
      const excess = this.rates.excess(limitsFor(this.policy.current, target), needed);
      return excess && this.refuse({ verdict: 'deny', reason: 'rate-limit', ...arrival, ...excess }, target);
    });
  }

  private spend(target: Target, arrival: Arrival, cost: Cost): Refusal | undefined {
    return this.counting(target, arrival, () => void this.rates.spend(limitsFor(this.policy.current, target), cost));
  }

  /** What cannot be counted does not go out. */
  private counting(target: Target, arrival: Arrival, count: () => Refusal | undefined): Refusal | undefined {
    try {
      return count();
    } catch (error) {
      const cause = codeOf(error) ?? messageOf(error);
      this.refuse({ verdict: 'deny', reason: 'count-failed', ...arrival, limit: cause }, target);
      return uncounted(cause);
    }
  }
}
