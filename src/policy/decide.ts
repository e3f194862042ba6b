import type { HostLimit, IndexedAskRules, IndexedPolicy, Policy, Verdict } from './policy.js';
import { bitsOf, reachOf, unwrap } from './rules/address.js';
import { isAmbiguous, mayMatch, surelyMatches } from './rules/path.js';
import { isWebPort, type Rule } from './rules/rule.js';
import type { RuleSet } from './rules/rule-set.js';
import { type Host, isInternetName, type Target } from './rules/target.js';

/** Stable: these codes stand in logs and in JSON output. */
export type Reason =
  | 'allow-rule'
  | 'private-rule'
  | 'deny-rule'
  | 'ask-rule'
  | 'approved'
  | 'approved-rule'
  | 'stand-in'
  | 'default'
  | 'telemetry'
  | 'address-literal'
  | 'tls-required'
  | 'path-not-allowed'
  | 'ambiguous-path'
  | 'token-refresh'
  | 'private-address'
  | 'forbidden-address';

export interface Decision {
  verdict: Verdict;
  reason: Reason;
  rule?: string;
}

/** Stands where the text of an ask rule would, for what the default holds. No rule can be spelled like this. */
export const ASK_BY_DEFAULT = 'default: ask';

/** Whether only the default stands between a target and an allow rule. */
export const lacksRule = ({ verdict, reason, rule }: Decision): boolean =>
  reason === 'default' ? verdict === 'deny' : rule === ASK_BY_DEFAULT && reason !== 'approved';

const opens = (rule: Rule, port: number): boolean => (rule.port ? rule.port === port : isWebPort(port));

/** A server has the same paths on 80 as on 443. */
const hasPathsOn = (rule: Rule, port: number): boolean =>
  opens(rule, port) || (isWebPort(rule.port ?? 0) && isWebPort(port));

const takes = ({ methods }: Rule, method: string): boolean =>
  !methods || methods.includes(method) || (method === 'HEAD' && methods.includes('GET'));

const coversPort = (rule: Rule, port: number): boolean => !rule.port || rule.port === port;

/** The rule that may mean a target, however a server reads it. */
function findWarily(rules: RuleSet, target: Target, among: (rule: Rule) => boolean = () => true): Rule | undefined {
  if (rules.isEmpty) return undefined;
  const { port, request } = target;
  const closes = (rule: Rule): boolean =>
    among(rule) &&
    (rule.path
      ? request !== undefined &&
        hasPathsOn(rule, port) &&
        takes(rule, request.method) &&
        mayMatch(rule.path, request.path)
      : coversPort(rule, port));
  return (
    rules.find(target, closes) ??
    (target.isAddress ? rules.find({ host: unwrap(target.host), isAddress: true }, closes) : undefined)
  );
}

function denial(policy: IndexedPolicy, target: Target): Decision | undefined {
  const rule = findWarily(policy.deny, target);
  return rule && { verdict: 'deny', reason: 'deny-rule', rule: rule.text };
}

const admits =
  ({ port, cleartext, request }: Target) =>
  (rule: Rule): boolean =>
    opens(rule, port) &&
    !(rule.tlsOnly && cleartext) &&
    (!rule.path || !request || (takes(rule, request.method) && surelyMatches(rule.path, request.path)));

function grant(policy: IndexedPolicy, target: Host, applies: (rule: Rule) => boolean): Decision | undefined {
  const privateRule = policy.private.find(target, applies);
  if (privateRule) return { verdict: 'allow', reason: 'private-rule', rule: privateRule.text };
  const rule = policy.allow.find(target, applies);
  return rule && { verdict: 'allow', reason: 'allow-rule', rule: rule.text };
}

function fallback(policy: IndexedPolicy, target: Target): Decision {
  if (policy.default === 'allow' && !target.isAddress) return { verdict: 'allow', reason: 'default' };
  const overTls = target.cleartext && grant(policy, target, admits({ ...target, cleartext: false }));
  if (overTls) return { verdict: 'deny', reason: 'tls-required', rule: overTls.rule };
  const isPartlyOpen =
    target.request && grant(policy, target, (rule) => hasPathsOn(rule, target.port) && rule.path !== undefined);
  if (isPartlyOpen) return { verdict: 'deny', reason: 'path-not-allowed' };
  return { verdict: 'deny', reason: target.isAddress ? 'address-literal' : 'default' };
}

/** What an operator has approved once. To approve a connection is not to approve a request that a path rule holds. */
export type Consent = 'connection' | 'request';

/** The ask rule that holds a target. One with a path comes first, since it is the harder to lift. */
const askRuleFor = ({ ask }: IndexedAskRules, target: Target): Rule | undefined =>
  findWarily(ask, target, ({ path }) => path !== undefined) ?? findWarily(ask, target);

/** Whether an ask rule with a path names a request, so that approving its host would not be enough. */
export const isAskedByPath = (policy: IndexedPolicy, target: Target): boolean =>
  [policy, ...policy.inherited].some((rules) => askRuleFor(rules, target)?.path);

/** An ask rule, or the default in the place of one. */
type Asking = Pick<Rule, 'text' | 'path'>;

/** Its verdict is a denial until someone approves, so a caller that knows nothing of asking lets nothing out. */
const held = ({ text }: Asking): Decision => ({ verdict: 'deny', reason: 'ask-rule', rule: text });

function question(policy: IndexedAskRules, target: Target, consent: Consent | undefined): Decision | undefined {
  const rule = askRuleFor(policy, target);
  return rule && answerTo(rule, policy, target, consent);
}

function answerTo(rule: Asking, policy: IndexedAskRules, target: Target, consent: Consent | undefined): Decision {
  if (consent === 'request' || (consent && !rule.path))
    return { verdict: 'allow', reason: 'approved', rule: rule.text };
  const lifts = (one: Rule): boolean => (one.path ? target.request !== undefined : !rule.path) && admits(target)(one);
  const standing = policy.approved.find(target, lifts);
  return standing ? { verdict: 'allow', reason: 'approved-rule', rule: standing.text } : held(rule);
}

const asksAbout = (policy: IndexedPolicy, name: string): boolean => policy.default === 'ask' && isInternetName(name);

const asTelemetry = ({ text }: Rule): Decision => ({ verdict: 'deny', reason: 'telemetry', rule: text });

/** For a name that no rule matches, and that the default does not allow. */
function decideUnnamed(policy: IndexedPolicy, target: Target, consent: Consent | undefined): Decision | undefined {
  const asked = asksAbout(policy, target.host)
    ? answerTo({ text: ASK_BY_DEFAULT }, policy, target, consent)
    : undefined;
  if (asked?.reason === 'approved-rule') return asked;
  const telemetry = findWarily(policy.telemetry, target);
  return telemetry ? asTelemetry(telemetry) : asked;
}

function decideByOwnRules(policy: IndexedPolicy, target: Target, consent?: Consent): Decision {
  if (target.request && isAmbiguous(target.request.path)) return { verdict: 'deny', reason: 'ambiguous-path' };
  const ruled = denial(policy, target) ?? question(policy, target, consent) ?? grant(policy, target, admits(target));
  if (ruled) return ruled;
  const unruled = fallback(policy, target);
  // An address stays closed, and so does the rest of a host that a rule opens for some paths or for TLS alone.
  const decision = (lacksRule(unruled) && decideUnnamed(policy, target, consent)) || unruled;
  if (decision.verdict === 'allow' || target.request) return decision;
  // A connection that no rule allows may yet carry a request that can be asked about.
  const inside = policy.ask.find(target, (rule) => rule.path !== undefined && hasPathsOn(rule, target.port));
  return inside ? held(inside) : decision;
}

/** What the inherited ask rules say of a target. Each policy's approvals lift its own ask rules alone. */
export function inheritedQuestion(policy: IndexedPolicy, target: Target, consent?: Consent): Decision | undefined {
  const answers = policy.inherited.flatMap((rules) => question(rules, target, consent) ?? []);
  return answers.find(({ verdict }) => verdict === 'deny') ?? answers[0];
}

/** Judges a target by what the client asked for, before any look-up. */
export function decide(policy: IndexedPolicy, target: Target, consent?: Consent): Decision {
  const own = decideByOwnRules(policy, target, consent);
  return own.verdict === 'deny' ? own : (inheritedQuestion(policy, target, consent) ?? own);
}

export const limitsFor = (policy: IndexedPolicy, target: Target): HostLimit[] =>
  policy.hostLimits.filter(({ hosts }) => findWarily(hosts, target)).map(({ limit }) => limit);

/** Whether a target's requests must be judged one by one. Only then does it carry its request. */
export const hasPathRules = (policy: IndexedPolicy, target: Target): boolean =>
  policy.withPaths.find(target, (rule) => hasPathsOn(rule, target.port)) !== undefined;

export const isListed = (rules: RuleSet, target: Target): boolean =>
  rules.find(target, (rule) => opens(rule, target.port)) !== undefined;

/** Whether the upstream proxy is the way there. Without a port, whether it is for every port. */
export const isProxied = (
  { upstreamProxy }: Policy,
  { bypass }: IndexedPolicy,
  to: Host & { port?: number },
): boolean => upstreamProxy !== undefined && !bypass.find(to, ({ port }) => !port || !to.port || port === to.port);

/** For the relay's own request to a token URL. The sandbox need not be allowed there, but the address guard applies. */
export function decideRefresh(policy: IndexedPolicy, target: Target): Decision {
  const granted = grant(policy, target, admits(target));
  return granted?.reason === 'private-rule' ? granted : { verdict: 'allow', reason: 'token-refresh' };
}

/** For the look-up of a name that no allow or ask rule matches. */
function lookUpUnnamed(policy: IndexedPolicy, host: Host): Decision | undefined {
  const standIn = (rule: string): Decision => ({ verdict: 'allow', reason: 'stand-in', rule });
  const isAsked = asksAbout(policy, host.host);
  const approved = isAsked && policy.approved.find(host, () => true);
  if (approved) return standIn(approved.text);
  const telemetry = policy.telemetry.find(host, () => true);
  if (telemetry) return asTelemetry(telemetry);
  return isAsked ? standIn(ASK_BY_DEFAULT) : undefined;
}

/** Judges the look-up of a name, which is allowed when a connection to some port of it would be. */
export function decideLookUp(policy: IndexedPolicy, name: string): Decision {
  const host = { host: name, isAddress: false };
  const isOpen = (rule: Rule): boolean =>
    (rule.port ? [rule.port] : [80, 443]).some((port) => !denial(policy, { ...host, port }));
  const denied = denial(policy, { ...host, port: 0 });
  if (denied) return denied;
  const verdict = policy.default === 'allow' ? 'allow' : 'deny';
  const decision = grant(policy, host, isOpen) ?? { verdict, reason: 'default' };
  // The real look-up of a name that waits for approval would carry data out before it.
  const holdsWholeHost = (rule: Rule): boolean => !(rule.path || rule.port);
  const asking =
    decision.verdict === 'deny'
      ? policy.ask.find(host, () => true)
      : [policy, ...policy.inherited].map(({ ask }) => ask.find(host, holdsWholeHost)).find(Boolean);
  if (asking) return { verdict: 'allow', reason: 'stand-in', rule: asking.text };
  return (decision.verdict === 'deny' && lookUpUnnamed(policy, host)) || decision;
}

export interface Candidate {
  address: string;
  /** It is one of this machine's own. */
  isOwn: boolean;
}

/** Judges an address that an allowed target leads to. Gives the decision it was given, or a denial. */
export function guard(policy: IndexedPolicy, target: Target, allowed: Decision, candidate: Candidate): Decision {
  const { port, cleartext, request } = target;
  const endpoint = { host: candidate.address, isAddress: true, port, cleartext, request };
  const denied = denial(policy, endpoint);
  if (denied) return denied;
  const reach = candidate.isOwn ? 'local' : reachOf(candidate.address);
  if (reach === 'public') return allowed;
  if (reach === 'private') {
    const isApproved = allowed.reason === 'approved' || allowed.reason === 'approved-rule';
    const named =
      allowed.reason === 'private-rule' ||
      (isApproved && (target.isAddress || policy.private.find(target, admits(target)))) ||
      grant(policy, endpoint, admits(target));
    return named ? allowed : { verdict: 'deny', reason: 'private-address' };
  }
  // A range that happens to hold a metadata service or this machine does not open it. Only its very address does.
  const isSingle = (rule: Rule): boolean =>
    'network' in rule && rule.prefix === bitsOf(rule.network) && admits(target)(rule);
  const named = target.isAddress && (policy.allow.find(target, isSingle) ?? policy.private.find(target, isSingle));
  return named && reach === 'local' ? allowed : { verdict: 'deny', reason: 'forbidden-address' };
}
