import { randomBytes } from 'node:crypto';
import type { OnHangUp } from '../listen/hang-up.js';
import type { LivePolicy } from './live-policy.js';
import type { Answer, Waiting } from './waiting.js';

const MAX_HELD = 64;

export type Question = Omit<Waiting, 'id' | 'profile' | 'since' | 'expires'>;

/** `moot`: the policy has changed, and no longer holds it. */
export type Outcome = Answer | 'timeout' | 'withdrawn' | 'moot';

export interface Holding {
  onHangUp: OnHangUp;
  isStillHeld(): boolean;
  /** Says whether the hold is in the log. */
  record(id: string): boolean;
}

interface Held extends Pick<Holding, 'isStillHeld'> {
  waiting: Waiting;
  settle(outcome: Outcome): void;
}

/** What waits for an operator. It is in memory alone, so nothing that was held outlives the relay. */
export class Approvals {
  private readonly held = new Map<string, Held>();

  constructor(
    private readonly profile: string,
    private readonly policy: LivePolicy,
    private readonly notify: (waiting: Waiting) => void,
  ) {}

  get waiting(): Waiting[] {
    return [...this.held.values()].map(({ waiting }) => waiting);
  }

  ask(question: Question, holding: Holding): { id: string; outcome: Promise<Outcome> } | 'full' | 'unrecorded' {
    if (this.held.size >= MAX_HELD) return 'full';
    // Random, so that an answer which comes after a restart cannot meet another request.
    const id = randomBytes(5).toString('hex');
    if (!holding.record(id)) return 'unrecorded';
    const now = Date.now();
    const timeoutMs = this.policy.settings.approvals.timeout * 1000;
    const times = { since: new Date(now).toISOString(), expires: new Date(now + timeoutMs).toISOString() };
    const waiting: Waiting = { id, profile: this.profile, ...times, ...question };
    const outcome = new Promise<Outcome>((resolve) => {
      const settle = (ending: Outcome): void => {
        if (!this.held.delete(id)) return;
        clearTimeout(timer);
        stopWatching();
        resolve(ending);
      };
      const timer = setTimeout(settle, timeoutMs, 'timeout');
      const stopWatching = holding.onHangUp(() => settle('withdrawn'));
      this.held.set(id, { waiting, settle, isStillHeld: holding.isStillHeld });
    });
    this.notify(waiting);
    return { id, outcome };
  }

  /** Says whether the request was still waiting. */
  answer(answer: Answer): boolean {
    const held = this.held.get(answer.id);
    if (!held) return false;
    const { always } = held.waiting;
    if (answer.remember && always) this.policy.remember(answer.verdict === 'allow' ? 'approved' : 'deny', always);
    held.settle(answer);
    return true;
  }

  /** For a change of policy. */
  review(): void {
    for (const { isStillHeld, settle } of this.held.values()) if (!isStillHeld()) settle('moot');
  }
}
