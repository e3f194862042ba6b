import { codeOf } from '../../host/problem.js';
import {
  ASK_BY_DEFAULT,
  type Candidate,
  type Consent,
  type Decision,
  decide,
  decideRefresh,
  guard,
  hasPathRules,
  inheritedQuestion,
  isListed,
  limitsFor,
} from '../../policy/decide.js';
import type { IndexedPolicy, Verdict } from '../../policy/policy.js';
import { isLocalName, type Target } from '../../policy/rules/target.js';
import type { Vault } from '../../secrets/vault.js';
import { currentLocalNames } from '../dns/look-up-noise.js';
import type { Entry, Log, Logged } from '../log/decision-log.js';
import type { Resolver } from '../upstream/resolve.js';
import type { Approvals } from './approvals.js';
import { type Judged, judge, questionOf } from './judge.js';
import type { LivePolicy } from './live-policy.js';
import { judgeLookUp } from './look-up.js';
import { OpenConnections } from './open-connections.js';
import { RateLimiter } from './rate-limiter.js';
import type { Rates } from './rates.js';
import { denial, type Refusal, unreachable, unrecorded } from './refusal.js';
import type { Approval, Arrival, EgressRequest, Permit } from './types.js';

export interface GateParts {
  profile: string;
  policy: LivePolicy;
  resolver: Resolver;
  vault: Vault;
  approvals: Approvals;
  rates: Rates;
  log: Log;
}

type Judge = (policy: IndexedPolicy, consent?: Consent) => Judged;

const isStoppedByRule = ({ reason, rule }: Decision): boolean =>
  reason === 'deny-rule' || (reason === 'ask-rule' && rule !== ASK_BY_DEFAULT);

/** Whether a tunnel to an address may name this host without passing its rules by. */
const hasNoRulesOfItsOwn = (policy: IndexedPolicy, named: Target): boolean =>
  !isStoppedByRule(decide(policy, named)) &&
  inheritedQuestion(policy, named)?.verdict !== 'deny' &&
  !hasPathRules(policy, named) &&
  limitsFor(policy, named).length === 0;

const hasUploadLimit = (policy: IndexedPolicy, target: Target): boolean =>
  policy.hostLimits.length > 0 && limitsFor(policy, target).some(({ upload }) => upload);

/** The one way out: decide, ask, resolve, check the addresses, count, record. */
export class Gate {
  private readonly open = new OpenConnections();
  private readonly policy: LivePolicy;
  private readonly rateLimiter: RateLimiter;

  constructor(private readonly parts: GateParts) {
    this.policy = parts.policy;
    this.rateLimiter = new RateLimiter(parts.policy, parts.rates, (entry, target) => this.refuse(entry, target));
  }

  admit(target: Target, arrival: Arrival, request: EgressRequest): Promise<Permit | Refusal> {
    return this.evaluate((policy, consent) => judge(policy, target, request.asked, consent), arrival, request);
  }

  /** For the relay's own request to a token URL. */
  admitRefresh(target: Target): Promise<Permit | Refusal> {
    return this.evaluate((policy) => ({ target, decision: decideRefresh(policy, target) }), {
      via: 'relay',
      method: 'POST',
    });
  }

  /** Whether the relay needs to see the requests inside a target's TLS. */
  needsInspection(target: Target): boolean {
    const policy = this.policy.current;
    return (
      hasPathRules(policy, target) ||
      isListed(policy.inspect, target) ||
      this.parts.vault.held.some((held) => held.isFor(target))
    );
  }

  /** Judges a target that an open connection has turned out to be for. Only a denial is news. */
  recheck(target: Target, arrival: Arrival, approval?: Approval): Refusal | undefined {
    const decision = decide(this.policy.current, target, approval?.consent);
    return decision.verdict === 'deny' ? this.refuse({ ...decision, ...arrival }, target) : undefined;
  }

  /**
   * Inside a tunnel the client has named a host. For a tunnel to a name it must be that one. For one to an address, any
   * will do whose own rules would not be passed by.
   */
  checkName(opened: Target, named: Target, arrival: Arrival): Refusal | undefined {
    return named.host === opened.host || (opened.isAddress && hasNoRulesOfItsOwn(this.policy.current, named))
      ? undefined
      : this.mismatch(opened, named, arrival);
  }

  mismatch(opened: Target, named: Target, arrival: Arrival): Refusal {
    return this.refuse({ verdict: 'deny', reason: 'name-mismatch', ...arrival, opened: opened.host }, named);
  }

  /** Judges a DNS query. `name` is undefined where what was asked for is no host name. */
  admitLookUp(name: string | undefined, type: string): Verdict | 'unrecorded' {
    const decision = name
      ? judgeLookUp(this.policy.current, name, currentLocalNames())
      : ({ verdict: 'deny', reason: 'bad-request' } as const);
    const recorded = this.record({ ...decision, via: 'dns', method: type }, name ? { host: name } : undefined);
    return recorded || decision.verdict === 'deny' ? decision.verdict : 'unrecorded';
  }

  refuse(entry: Entry, target?: Target): Refusal {
    // No secret goes with a request that goes nowhere.
    this.record({ ...entry, secrets: undefined }, target);
    return denial(this.parts.profile, { ...entry, host: target?.host, port: target?.port });
  }

  /**
   * Has `close` called if the policy turns against a permit. Gives the function to call when its use has ended.
   * `isOpaque`: the relay does not see the requests.
   */
  track(permit: Permit, close: () => void, isOpaque = false): () => void {
    return this.open.add({ permit, close, isOpaque });
  }

  /** Counts bytes that are about to go out under a permit. Where this refuses, they must not go. */
  meter({ target }: Permit, arrival: Arrival, bytes: number): Refusal | undefined {
    return this.rateLimiter.meter(target, arrival, bytes);
  }

  /** Takes up the stored policy, and ends what it no longer allows. */
  reload(): void {
    this.policy.reload();
    this.parts.resolver.forget();
    this.review();
  }

  /** Judges what is open and what is held by the policy in force. */
  review(): void {
    const policy = this.policy.current;
    this.open.closeUnless(({ permit, isOpaque }) => {
      const { target, candidates, approval, named } = permit;
      const decision = decide(policy, target, approval?.consent);
      const holds = (candidate: Candidate): boolean => guard(policy, target, decision, candidate).verdict === 'allow';
      const isUnwatched =
        (isOpaque && this.needsInspection(target)) ||
        (!permit.isMetered && hasUploadLimit(policy, target)) ||
        (named && !hasNoRulesOfItsOwn(policy, named));
      return decision.verdict === 'allow' && candidates.every(holds) && !isUnwatched;
    });
    this.parts.approvals.review();
  }

  record(entry: Logged, target?: { host: string; port?: number }): boolean {
    const trial = target && this.policy.trialAddress(target.host) ? true : undefined;
    return this.parts.log.write({ ...entry, host: target?.host, port: target?.port, trial });
  }

  private async evaluate(judgeBy: Judge, came: Arrival, request?: EgressRequest): Promise<Permit | Refusal> {
    const policy = this.policy.current;
    const approval = request?.approval;
    const arrival = approval ? { ...came, approval: approval.id, by: approval.by } : came;
    const { target, decision } = judgeBy(policy, approval?.consent);
    if (decision.reason === 'ask-rule' && request) return this.ask(judgeBy, came, request);
    // Decided before any look-up, because the look-up of a denied name would itself carry data out.
    if (decision.verdict === 'deny') return this.refuse({ ...decision, ...arrival }, target);

    const isProxied = this.policy.isProxied(target);
    const grant = (candidates: Candidate[]): Permit | Refusal => {
      const refusal = request && this.rateLimiter.charge(target, arrival, request);
      if (refusal) return refusal;
      if (!this.record({ ...decision, ...arrival, address: candidates[0]?.address }, target)) return unrecorded();
      return { target, candidates, isProxied, approval, isMetered: hasUploadLimit(policy, target) };
    };
    if (isProxied && !target.isAddress) {
      // The proxy resolves the name, and would take this one for itself.
      if (isLocalName(target.host))
        return this.refuse({ verdict: 'deny', reason: 'forbidden-address', ...arrival }, target);
      return grant([]);
    }

    let found: Candidate[];
    try {
      found = await this.parts.resolver.resolve(target);
    } catch (error) {
      const code = codeOf(error) ?? 'failed';
      this.record({ ...decision, ...arrival, secrets: undefined, error: code }, target);
      return unreachable(target, `the look-up of its name gave ${code}`);
    }
    if (policy !== this.policy.current) return this.evaluate(judgeBy, came, request);

    const verdicts = found.map((candidate) => guard(policy, target, decision, candidate));
    const candidates = found.filter((_, index) => verdicts[index] === decision);
    if (candidates.length > 0) return grant(candidates);
    return this.refuse({ ...(verdicts[0] as Decision), ...arrival, address: found[0]?.address }, target);
  }

  /** Holds a request until it is answered. One that is approved starts again, under the policy of that moment. */
  private async ask(judgeBy: Judge, arrival: Arrival, request: EgressRequest): Promise<Permit | Refusal> {
    const judged = (): Judged => judgeBy(this.policy.current, request.approval?.consent);
    const { target, decision } = judged();
    if (request.isRead?.())
      return (
        this.rateLimiter.charge(target, arrival, request) ?? {
          target,
          candidates: [],
          isProxied: false,
          isDeferred: true,
        }
      );
    // Nobody is asked about what would be refused anyway.
    const limited = this.rateLimiter.limit(target, arrival, request.cost(), request.announced);
    if (limited) return limited;

    const question = questionOf(this.policy.current, target, request.asked, this.parts.vault.masks);
    const held = this.parts.approvals.ask(
      { ...question, secrets: arrival.secrets },
      {
        onHangUp: request.onHangUp,
        isStillHeld: () => judged().decision.reason === 'ask-rule' && !request.isRead?.(),
        record: (id) => this.record({ ...decision, ...arrival, secrets: undefined, approval: id, count: 0 }, target),
      },
    );
    if (held === 'unrecorded') return unrecorded();
    const denied = { ...decision, ...arrival };
    if (held === 'full') return this.refuse({ ...denied, reason: 'too-many-held' }, target);
    const { id } = held;
    const outcome = await held.outcome;
    if (outcome === 'moot') return this.evaluate(judgeBy, { ...arrival, approval: id }, request);
    if (typeof outcome === 'string') return this.refuse({ ...denied, reason: `ask-${outcome}`, approval: id }, target);
    const { verdict, by } = outcome;
    if (verdict !== 'allow') return this.refuse({ ...denied, reason: 'ask-denied', approval: id, by }, target);
    return this.evaluate(judgeBy, arrival, {
      ...request,
      approval: { id, by, consent: request.asked ? 'request' : 'connection' },
    });
  }
}
