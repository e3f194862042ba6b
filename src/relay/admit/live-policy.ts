import { isProxied } from '../../policy/decide.js';
import { type AskRules, type IndexedPolicy, indexPolicy, type Policy } from '../../policy/policy.js';
import { parseRule } from '../../policy/rules/parse-rule.js';
import type { Rule } from '../../policy/rules/rule.js';
import type { Host } from '../../policy/rules/target.js';
import type { Enforced } from '../settings.js';

/** Names that exist only while `agentguard verify` runs, so that it needs neither DNS nor a change to the policy. */
export interface Trial {
  allowed: string;
  denied: string;
  /** Where both names lead. */
  address: string;
}

/** When a trial ran, in milliseconds since the epoch. */
export interface TrialSpan {
  address: string;
  start: number;
  end: number;
}

const SPANS_KEPT = 64;

const ruleFor = (name: string): Rule => ({ name, covers: 'both', text: name });

/** The policy in force, with the trials of any verify under way. */
export class LivePolicy {
  private readonly trials = new Set<Trial>();
  private readonly remembered: Record<'approved' | 'deny', Rule[]> = { approved: [], deny: [] };
  private enforced: Enforced;
  current: IndexedPolicy;
  /** The latest trials, since the kernel's refusals of one are collected after it has ended. */
  spans: TrialSpan[] = [];

  constructor(private readonly read: () => Enforced) {
    this.enforced = read();
    this.current = this.index();
  }

  get digest(): string {
    return this.enforced.digest;
  }

  get settings(): Policy {
    return this.enforced.policy;
  }

  isProxied(to: Host & { port?: number }): boolean {
    return isProxied(this.settings, this.current, to) && !this.trialAddress(to.host);
  }

  /** Throws and keeps the policy in force where the new one cannot be read. */
  reload(): void {
    this.enforced = this.read();
    this.current = this.index();
  }

  /** Adds a rule for as long as the relay runs. A run has no file to keep it in. */
  remember(list: 'approved' | 'deny', rule: string): void {
    this.remembered[list].push(parseRule(rule));
    this.current = this.index();
  }

  /** Gives the function that ends the trial. */
  begin(trial: Trial): () => void {
    const span = { address: trial.address, start: Date.now(), end: Number.POSITIVE_INFINITY };
    this.spans = [...this.spans, span].slice(-SPANS_KEPT);
    this.trials.add(trial);
    this.current = this.index();
    return () => {
      span.end = Date.now();
      this.trials.delete(trial);
      this.current = this.index();
    };
  }

  trialAddress(name: string): string | undefined {
    for (const trial of this.trials) if (name === trial.allowed || name.endsWith(trial.denied)) return trial.address;
    return undefined;
  }

  private index(): IndexedPolicy {
    const { policy, inherited = [] } = this.enforced;
    const trials = [...this.trials];
    // Under `default: deny` no rule names the denied one, so it is the default that is tried. Any other
    // default would let it out, or put it before an operator.
    const denied = policy.default === 'deny' ? [] : trials.map((trial) => ruleFor(trial.denied));
    const allow = policy.allow.concat(trials.map((trial) => ruleFor(trial.allowed)));
    const deny = policy.deny.concat(denied, this.remembered.deny);
    const withAnswers = ({ ask, approved }: AskRules): AskRules => ({
      ask,
      approved: approved.concat(this.remembered.approved),
    });
    return indexPolicy({ ...policy, allow, deny, ...withAnswers(policy) }, inherited.map(withAnswers));
  }
}
