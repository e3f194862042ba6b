import { codeOf } from '../host/problem.js';
import {
  type Candidate,
  type Decision,
  decide,
  decideLookUp,
  decideRefresh,
  guard,
  hasPathRules,
  isListed,
} from '../policy/decide.js';
import { normalisePath } from '../policy/path.js';
import type { IndexedPolicy, Verdict } from '../policy/policy.js';
import { isLocalName, type Target } from '../policy/target.js';
import type { Entry, Log, Logged } from './decision-log.js';
import type { LivePolicy } from './live-policy.js';
import { denial, type Refusal, unreachable, unrecorded } from './refusal.js';
import type { Resolver } from './resolve.js';

/** How a request came, and what the log says of it besides its target. */
export type Arrival = Pick<Entry, 'via' | 'method' | 'path' | 'inspected' | 'secrets' | 'warning'>;

/** One request, as path rules need it. */
export interface Asked {
  /** Its own, and any that a header asks the server to use instead. */
  methods: string[];
  /** With its query. */
  path: string;
}

/** Leave to dial: these addresses and no others, or else the upstream proxy. */
export interface Pass {
  target: Target;
  candidates: Candidate[];
  isProxied: boolean;
}

interface Judged {
  target: Target;
  decision: Decision;
}

function judge(policy: IndexedPolicy, target: Target, asked: Asked | undefined): Judged {
  if (!asked || !hasPathRules(policy, target)) return { target, decision: decide(policy, target) };
  const path = normalisePath(asked.path.replace(/\?.*/s, ''));
  const all = asked.methods.map((method) => {
    const requested = { ...target, request: { method, path } };
    return { target: requested, decision: decide(policy, requested) };
  });
  return all.find(({ decision }) => decision.verdict === 'deny') ?? (all[0] as Judged);
}

/** The one way out: decide, resolve, check the addresses, record. */
export class Gate {
  private readonly open = new Map<() => void, { pass: Pass; isOpaque: boolean }>();

  constructor(
    private readonly policy: LivePolicy,
    private readonly resolver: Resolver,
    private readonly log: Log,
  ) {}

  admit(target: Target, arrival: Arrival, asked?: Asked): Promise<Pass | Refusal> {
    return this.pass((policy) => judge(policy, target, asked), arrival);
  }

  /** For the relay's own request to a token URL. */
  admitRefresh(target: Target): Promise<Pass | Refusal> {
    return this.pass((policy) => ({ target, decision: decideRefresh(policy, target) }), {
      via: 'relay',
      method: 'POST',
    });
  }

  /** Whether the policy needs to see the requests inside a target's TLS. */
  needsInspection(target: Target): boolean {
    const policy = this.policy.current;
    return hasPathRules(policy, target) || isListed(policy.inspect, target);
  }

  /** Judges a target that an open connection has turned out to be for. Only a denial is news. */
  recheck(target: Target, arrival: Arrival): Refusal | undefined {
    const decision = decide(this.policy.current, target);
    return decision.verdict === 'deny' ? this.refuse({ ...decision, ...arrival }, target) : undefined;
  }

  /**
   * Inside a tunnel the client has named a host. For a tunnel to a name it must be that one. For one to an address, any
   * will do whose own rules would not be passed by.
   */
  checkName(opened: Target, named: Target, arrival: Arrival): Refusal | undefined {
    const policy = this.policy.current;
    const isHarmless = (): boolean => decide(policy, named).reason !== 'deny-rule' && !hasPathRules(policy, named);
    return named.host === opened.host || (opened.isAddress && isHarmless())
      ? undefined
      : this.mismatch(opened, named, arrival);
  }

  mismatch(opened: Target, named: Target, arrival: Arrival): Refusal {
    return this.refuse({ verdict: 'deny', reason: 'name-mismatch', ...arrival, opened: opened.host }, named);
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
    // No secret goes with a request that goes nowhere.
    this.record({ ...entry, secrets: undefined }, target);
    return denial({ ...entry, host: target?.host, port: target?.port });
  }

  /**
   * Has `close` called if the policy turns against a pass. Gives the function to call when its use has ended.
   * `isOpaque`: the relay does not see the requests.
   */
  hold(pass: Pass, close: () => void, isOpaque = false): () => void {
    this.open.set(close, { pass, isOpaque });
    return () => this.open.delete(close);
  }

  /** Takes up the stored policy, and ends what it no longer allows. */
  reload(): void {
    this.policy.reload();
    this.resolver.forget();
    const policy = this.policy.current;
    for (const [close, { pass, isOpaque }] of this.open) {
      const { target, candidates } = pass;
      const decision = decide(policy, target);
      const holds = (candidate: Candidate): boolean => guard(policy, target, decision, candidate).verdict === 'allow';
      if (decision.verdict === 'deny' || !candidates.every(holds) || (isOpaque && this.needsInspection(target)))
        close();
    }
  }

  record(entry: Logged, target?: { host: string; port?: number }): boolean {
    const trial = target && this.policy.trialAddress(target.host) ? true : undefined;
    return this.log.write({ ...entry, host: target?.host, port: target?.port, trial });
  }

  private async pass(judgeBy: (policy: IndexedPolicy) => Judged, arrival: Arrival): Promise<Pass | Refusal> {
    const policy = this.policy.current;
    const { target, decision } = judgeBy(policy);
    // Decided before any look-up, because the look-up of a denied name would itself carry data out.
    if (decision.verdict === 'deny') return this.refuse({ ...decision, ...arrival }, target);

    const isProxied = this.policy.isProxied(target);
    if (isProxied && !target.isAddress) {
      // The proxy resolves the name, and would take this one for itself.
      if (isLocalName(target.host))
        return this.refuse({ verdict: 'deny', reason: 'forbidden-address', ...arrival }, target);
      return this.record({ ...decision, ...arrival }, target) ? { target, candidates: [], isProxied } : unrecorded();
    }

    let found: Candidate[];
    try {
      found = await this.resolver.resolve(target);
    } catch (error) {
      const code = codeOf(error) ?? 'failed';
      this.record({ ...decision, ...arrival, secrets: undefined, error: code }, target);
      return unreachable(target, `the look-up of its name gave ${code}`);
    }
    if (policy !== this.policy.current) return this.pass(judgeBy, arrival);

    const verdicts = found.map((candidate) => guard(policy, target, decision, candidate));
    const candidates = found.filter((_, index) => verdicts[index] === decision);
    if (candidates.length === 0) {
      return this.refuse({ ...(verdicts[0] as Decision), ...arrival, address: found[0]?.address }, target);
    }
    const recorded = this.record({ ...decision, ...arrival, address: candidates[0]?.address }, target);
    return recorded ? { target, candidates, isProxied } : unrecorded();
  }
}
