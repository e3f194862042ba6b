import { codeOf } from '../host/problem.js';
import { type Candidate, type Decision, decide, decideLookUp, guard } from '../policy/decide.js';
import type { Verdict } from '../policy/policy.js';
import type { Target } from '../policy/target.js';
import type { Entry, Log } from './decision-log.js';
import type { LivePolicy } from './live-policy.js';
import { denial, Refusal, unreachable, unrecorded } from './refusal.js';
import type { Resolver } from './resolve.js';

/** How a request came. */
export type Arrival = Pick<Entry, 'via' | 'method'>;

/** Leave to dial: these addresses and no others. */
export interface Pass {
  target: Target;
  candidates: Candidate[];
}

/** The one way out: decide, resolve, check the addresses, record. */
export class Gate {
  private readonly open = new Map<() => void, Pass>();

  constructor(
    private readonly policy: LivePolicy,
    private readonly resolver: Resolver,
    private readonly log: Log,
  ) {}

  async admit(target: Target, arrival: Arrival): Promise<Pass | Refusal> {
    const policy = this.policy.current;
    const decision = decide(policy, target);
    // Decided before any look-up, because the look-up of a denied name would itself carry data out.
    if (decision.verdict === 'deny') return this.refuse({ ...decision, ...arrival }, target);

    let found: Candidate[];
    try {
      found = await this.resolver.resolve(target);
    } catch (error) {
      const code = codeOf(error) ?? 'failed';
      this.record({ ...decision, ...arrival, error: code }, target);
      return unreachable(target, `the look-up of its name gave ${code}`);
    }
    if (policy !== this.policy.current) return this.admit(target, arrival);

    const verdicts = found.map((candidate) => guard(policy, target, decision, candidate));
    const candidates = found.filter((_, index) => verdicts[index] === decision);
    if (candidates.length === 0) {
      return this.refuse({ ...(verdicts[0] as Decision), ...arrival, address: found[0]?.address }, target);
    }
    const recorded = this.record({ ...decision, ...arrival, address: candidates[0]?.address }, target);
    return recorded ? { target, candidates } : unrecorded();
  }

  /** Judges a target that an open connection has turned out to be for. Only a denial is news. */
  recheck(target: Target, arrival: Arrival): Refusal | undefined {
    const decision = decide(this.policy.current, target);
    return decision.verdict === 'deny' ? this.refuse({ ...decision, ...arrival }, target) : undefined;
  }

  /** Inside a tunnel the client has named a host. For a tunnel to a name it must be that one; to an address, any that is not denied. */
  checkName(opened: Target, named: Target, arrival: Arrival): Refusal | undefined {
    const agrees = opened.isAddress
      ? decide(this.policy.current, named).reason !== 'deny-rule'
      : named.host === opened.host;
    return agrees
      ? undefined
      : this.refuse({ verdict: 'deny', reason: 'name-mismatch', ...arrival, opened: opened.host }, named);
  }

  /** Judges a DNS query. `name` is undefined where what was asked for is no host name. */
  admitLookUp(name: string | undefined, type: string): Verdict | 'unrecorded' {
    const decision = name
      ? decideLookUp(this.policy.current, name)
      : ({ verdict: 'deny', reason: 'bad-request' } as const);
    const recorded = this.record({ ...decision, via: 'dns', method: type }, name ? { host: name } : undefined);
    return recorded || decision.verdict === 'deny' ? decision.verdict : 'unrecorded';
  }

  refuse(entry: Entry, target?: Target): Refusal {
    this.record(entry, target);
    return denial({ ...entry, host: target?.host, port: target?.port });
  }

  /** Has `close` called if the policy turns against a pass. Gives the function to call when its use has ended. */
  hold(pass: Pass, close: () => void): () => void {
    this.open.set(close, pass);
    return () => this.open.delete(close);
  }

  /** Takes up the stored policy, and ends what it no longer allows. */
  reload(): void {
    this.policy.reload();
    this.resolver.forget();
    const policy = this.policy.current;
    for (const [close, { target, candidates }] of this.open) {
      const decision = decide(policy, target);
      const holds = (candidate: Candidate): boolean => guard(policy, target, decision, candidate).verdict === 'allow';
      if (decision.verdict === 'deny' || !candidates.every(holds)) close();
    }
  }

  private record(entry: Entry, target?: { host: string; port?: number }): boolean {
    const trial = target && this.policy.trialAddress(target.host) ? true : undefined;
    return this.log.write({ ...entry, host: target?.host, port: target?.port, trial });
  }
}

export const isRefusal = (outcome: unknown): outcome is Refusal => outcome instanceof Refusal;
