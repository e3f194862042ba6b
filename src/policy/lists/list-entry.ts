import { MAX_RULE } from '../bounds.js';
import { parseRule, RuleProblem, WITH_METHODS } from '../rules/parse-rule.js';
import type { Rule } from '../rules/rule.js';

const BULLET = /^(?:[-*+–—]\s+|[•·▪◦]\s*|\d{1,6}[.)]\s+)/;
const QUOTED = /^["'`“”„‘’‚«»](.*)["'`“”‘’«»]$/;
const NOTES = 'Put notes after a #. In a table, head the column of hosts "Domain".';

/** Without the invisible characters that come along from web pages and chat. */
export const visible = (text: string): string => text.replace(/[\u200b\u2060\ufeff\u200e\u200f\u00ad]/g, '').trim();

export const withoutComment = (line: string): string => line.replace(/(^|[\s,;])(#|\/\/).*/, '$1');

function unquoted(word: string): string {
  let bare = word;
  while (bare.length <= MAX_RULE && QUOTED.test(bare)) bare = bare.slice(1, -1);
  return bare;
}

/** The words of a line or a cell that should each be a rule. */
export function wordsOf(text: string): string[] {
  const bare = visible(withoutComment(text)).replace(BULLET, '');
  if (bare.length <= MAX_RULE && WITH_METHODS.test(unquoted(bare)) && /\/[^,;]*$/.test(bare) && !/[,;]\S*$/.test(bare))
    return [unquoted(bare)];
  return bare
    .replace(/(["'])\s*([^\s"',;]+)\s*\1/g, '$1$2$1')
    .split(/[\s,;]+/)
    .map(unquoted)
    .filter(Boolean);
}

/** Stricter than a command line: in a file, a stray word or number would otherwise pass for a host. */
export function parseEntry(word: string): Rule {
  if (/^[\p{L}\p{N}_-]+[.:]?$/u.test(word)) {
    const fix = /^\d+$/.test(word) ? 'A port follows its host, as in example.com:22.' : `For a host, write =${word}.`;
    throw new RuleProblem(word, 'is a word with no domain', `${NOTES} ${fix}`);
  }
  if (word.startsWith('-')) throw new RuleProblem(word, 'starts with a hyphen', 'Put a space after a bullet.');
  const rule = parseRule(word);
  if ('network' in rule && !word.includes(rule.network) && !/:.*:/.test(word)) {
    throw new RuleProblem(word, `would be read as the address ${rule.network}`, 'Write an address as four numbers.');
  }
  return rule;
}

export function isEntry(word: string): boolean {
  try {
    parseEntry(word);
    return true;
  } catch {
    return false;
  }
}
