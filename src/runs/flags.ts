// The values of a run's flags, most of which have the names and meanings of awf's.
import { quoted, usageProblem } from '../host/problem.js';
import { range } from '../host/range.js';
import { parseHostPort, parseRule } from '../policy/rules/parse-rule.js';
import { exampleOf, type Rule } from '../policy/rules/rule.js';
import { RuleSet } from '../policy/rules/rule-set.js';
import { parseSecretHost, parseSecretName, parseValue } from '../secrets/parse.js';
import type { RunSecret } from './request.js';

/** Each port is a rule in two tables. */
const MOST_PORTS = 1024;

/** The entries of a flag that takes a list with commas, and may be repeated. */
export const entriesOf = (lists: string[] = []): string[] =>
  lists.flatMap((list) => list.split(',').map((entry) => entry.trim())).filter(Boolean);

export function parseDomain(entry: string): Rule {
  if (!/^(https?:\/\/)?localhost$/i.test(entry)) return parseRule(entry);
  throw usageProblem(
    "localhost is not a domain here. A run's own servers need no flag.",
    "Open this machine's ports by number, as in: --allow-host-ports 3000,8080",
  );
}

export function parsePorts(entries: string[]): number[] {
  const ports = entries.flatMap((entry) => {
    const [, first = entry, last = first] = /^(\d+)-(\d+)$/.exec(entry) ?? [];
    return range(parseHostPort(first), parseHostPort(last)).map((port) => parseHostPort(`${port}`));
  });
  if (ports.length > MOST_PORTS)
    throw usageProblem(`that is more than ${MOST_PORTS} ports.`, 'Name those that are needed.');
  return [...new Set(ports)];
}

/** With URLs, they are all that is allowed. Also gives the domains that this leaves closed. */
export function narrow(domains: Rule[], urls: string[]): { allow: Rule[]; closed: Rule[] } {
  if (urls.length === 0) return { allow: domains, closed: [] };
  const allow = urls.map((url) => {
    const rule = parseRule(url);
    if (rule.path && url.includes('://')) return rule;
    throw usageProblem(`${quoted(url)} is not a URL with a path.`, 'Write it as in https://github.com/acme/*');
  });
  const isUsed = (domain: Rule): boolean => allow.some((url) => new RuleSet([domain]).find(exampleOf(url), () => true));
  return { allow, closed: domains.filter((domain) => !isUsed(domain)) };
}

/** In seconds. */
export function parseMinutes(text: string): number {
  const seconds = /^\d*\.?\d+$/.test(text) ? Math.ceil(Number(text) * 60) : 0;
  if (Number.isSafeInteger(seconds) && seconds > 0) return seconds;
  throw usageProblem(`${quoted(text)} is not a number of minutes.`, 'Write it as in: --agent-timeout 30');
}

/** NAME@HOST,HOST. The value is that of the caller's variable. */
export function parseRunSecret(text: string, own: NodeJS.ProcessEnv): RunSecret {
  const [, written, hosts = ''] = /^(\w+)@([^=]+)$/.exec(text) ?? [];
  // Not quoted: it may be the key itself.
  if (!written || entriesOf([hosts]).length === 0)
    throw usageProblem(
      '--secret takes a variable and its hosts.',
      'Write it as in: --secret GITHUB_TOKEN@github.com,api.github.com',
    );
  const name = parseSecretName(written);
  const value = own[name];
  if (!value) throw usageProblem(`${name} is not set.`, 'Export it first.');
  return { name, hosts: entriesOf([hosts]).map(parseSecretHost), value: parseValue(Buffer.from(value), 'key') };
}
