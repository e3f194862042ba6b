import { parseRule } from './parse-rule.js';
import { surelyMatches } from './path.js';
import type { Rule } from './rule.js';
import { authorityOf, type Target } from './target.js';

const escaped = (character: string): string =>
  `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

/** Also its text must read back as the same rule, since that is what a policy stores. */
function readable(text: string): Rule | undefined {
  try {
    return parseRule(parseRule(text).text);
  } catch {
    return undefined;
  }
}

/** The rule for this host and port, and no other. */
export const exactHostRule = (target: Target): Rule | undefined =>
  readable(`${target.isAddress ? '' : '='}${authorityOf(target)}`);

/** The rule for these methods on this normalised path. Undefined where every rule would cover more, or miss it. */
export function exactRequestRule(target: Target, methods: string[], path: string): Rule | undefined {
  const origin = `${target.cleartext ? 'http' : 'https'}://${authorityOf(target)}`;
  const rule = readable(`${methods.join()} ${origin}${path.replace(/[^\w./~%:@+=!$&()-]/g, escaped)}`);
  const isExact = rule?.path && !rule.path.includes('*') && `${rule.methods}` === `${methods.toSorted()}`;
  return isExact && surelyMatches(rule.path as string, path) ? rule : undefined;
}
