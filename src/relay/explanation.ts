import { shellWord } from '../policy/rule.js';
import type { Entry } from './decision-log.js';

export interface Explanation {
  cause: string;
  /** What would turn a denial into a grant, where anything can. */
  command?: string;
}

/** A decision in words. `wanted` is the rule that would name its target. */
export function explain(
  entry: Pick<Entry, 'verdict' | 'reason' | 'rule' | 'address' | 'opened'>,
  wanted: string,
): Explanation {
  const { rule = '', address } = entry;
  const allow = `agentguard allow ${wanted}`;
  switch (entry.reason) {
    case 'allow-rule':
    case 'private-rule':
      return { cause: `the rule ${rule} allows it` };
    case 'default':
      return entry.verdict === 'allow'
        ? { cause: 'no rule denies it' }
        : { cause: 'no rule allows it', command: allow };
    case 'deny-rule':
      return { cause: `the rule ${rule} denies it`, command: `agentguard remove ${shellWord(rule)} && ${allow}` };
    case 'address-literal':
      return { cause: 'an address is reachable only when a rule names it', command: allow };
    case 'tls-required':
      return { cause: `the rule ${rule} allows TLS alone`, command: allow };
    case 'private-address':
      return {
        cause: `it resolves to the private address ${address}`,
        command: `agentguard allow --private ${wanted}`,
      };
    case 'forbidden-address':
      return { cause: `it leads to ${address}, which is this machine, its link, a metadata service or no host at all` };
    case 'name-mismatch':
      return { cause: `the connection was opened for ${entry.opened}` };
    case 'bad-request':
      return { cause: 'the request could not be read' };
  }
}
