import { ASK_BY_DEFAULT, type Decision, decideLookUp, lacksRule } from '../../policy/decide.js';
import type { IndexedPolicy } from '../../policy/policy.js';
import { isLookUpNoise, type LocalNames } from '../dns/look-up-noise.js';

/**
 * Judges a DNS query. Under `default: ask`, a ruled name with a search domain after it does not exist: a resolver would
 * take its stand-in address for the answer, and never use the one for the name itself.
 */
export function judgeLookUp(policy: IndexedPolicy, name: string, local: LocalNames): Decision {
  const decision = decideLookUp(policy, name);
  const isRuled = (stem: string): boolean => !lacksRule(decideLookUp(policy, stem));
  const isNoise = decision.rule === ASK_BY_DEFAULT && isLookUpNoise(name, local, isRuled);
  return isNoise ? { verdict: 'deny', reason: 'default' } : decision;
}
