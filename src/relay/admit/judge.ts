import { printable } from '../../host/problem.js';
import { type Consent, type Decision, decide, hasPathRules, isAskedByPath } from '../../policy/decide.js';
import type { IndexedPolicy } from '../../policy/policy.js';
import { exactHostRule, exactRequestRule } from '../../policy/rules/exact-rule.js';
import { normalisePath } from '../../policy/rules/path.js';
import type { Target } from '../../policy/rules/target.js';
import type { Masks } from '../../secrets/masks.js';
import { redactQuery } from '../../secrets/redact.js';
import type { Question } from './approvals.js';

/** One request, as path rules need it. */
export interface Asked {
  /** Its own, and any that a header asks the server to use instead. */
  methods: string[];
  /** With its query. */
  path: string;
}

export interface Judged {
  target: Target;
  decision: Decision;
}

const MAX_SHOWN = 1024;
const MAX_OVERRIDES = 8;

const isHeld = ({ decision }: Judged): boolean => decision.reason === 'ask-rule';

function judgeEach(policy: IndexedPolicy, target: Target, asked: Asked | undefined, consent?: Consent): Judged[] {
  if (!asked || !hasPathRules(policy, target)) return [{ target, decision: decide(policy, target, consent) }];
  const path = normalisePath(asked.path.replace(/\?.*/s, ''));
  return asked.methods.map((method) => {
    const requested = { ...target, request: { method, path } };
    return { target: requested, decision: decide(policy, requested, consent) };
  });
}

/** By the worst of its methods. */
export function judge(policy: IndexedPolicy, target: Target, asked: Asked | undefined, consent?: Consent): Judged {
  const all = judgeEach(policy, target, asked, consent);
  return (
    all.find((one) => one.decision.verdict === 'deny' && !isHeld(one)) ??
    all.find(isHeld) ??
    all.find(({ decision }) => decision.reason === 'approved') ??
    (all[0] as Judged)
  );
}

/** What to put before an operator, for a target that the policy holds. */
export function questionOf(policy: IndexedPolicy, target: Target, asked: Asked | undefined, masks: Masks): Question {
  const shown = (text: string): string => printable(text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}…` : text);
  const held = judgeEach(policy, target, asked).filter(isHeld);
  const byPath = held.filter((one) => isAskedByPath(policy, one.target));
  const requests = byPath.flatMap((one) => one.target.request ?? []);
  const methods = requests.map(({ method }) => method);
  const exact = (requests[0] ? exactRequestRule(target, methods, requests[0].path) : exactHostRule(target))?.text;
  const question: Question = {
    rule: (byPath[0] ?? held[0])?.decision.rule ?? '',
    host: masks.scrub(target.host),
    port: target.port,
    // The agent can read the policy, and an operator must be able to.
    always: exact && exact.length <= MAX_SHOWN && masks.scrub(exact) === exact ? exact : undefined,
  };
  if (!asked) return question;
  const [method, ...others] = asked.methods;
  // Those that are held come first, so that a crowd of others cannot push them out of sight.
  const overrides = [...new Set([...methods, ...others])].filter((one) => one !== method).slice(0, MAX_OVERRIDES);
  const path = (held[0]?.target.request?.path ?? asked.path.replace(/\?.*/s, '')) + asked.path.replace(/^[^?]*/, '');
  return {
    ...question,
    scheme: target.cleartext ? 'http' : 'https',
    method: shown(masks.scrub(method ?? '')),
    overrides: overrides.length > 0 ? overrides.map((one) => (/^[A-Z-]{1,12}$/.test(one) ? one : '?')) : undefined,
    path: shown(redactQuery(masks.scrub(path))),
  };
}
