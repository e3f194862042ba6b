// The values in a policy that are not rules.
import { isAbsolute } from 'node:path';
import { parseRule, RuleProblem } from './rules/parse-rule.js';
import type { Rule } from './rules/rule.js';
import { authorityOf, parseAuthority } from './rules/target.js';

/** A rule for a list that names hosts and cannot tell their paths apart. */
export function parseHostRule(written: string): Rule {
  const rule = parseRule(written);
  if (rule.path) throw new RuleProblem(written, 'has a path or a method', 'Name the host alone here.');
  return rule;
}

export function parseFilePath(text: string): string {
  if (isAbsolute(text)) return text;
  throw new RuleProblem(text, 'is not a whole path', 'Write it as in /etc/agentguard/company-ca.pem.');
}

export function parseProxyUrl(text: string): string {
  if (text.includes('@')) {
    throw new RuleProblem(
      text.replace(/[^/]*(:.*)?@/s, '…@'),
      'holds credentials, and the agent can read the policy',
      'Store user:password as the secret PROXY_LOGIN, with the option --proxy of secret set. Then write: {url: …, auth: PROXY_LOGIN}',
    );
  }
  const [, scheme = 'http', authority = ''] = /^(?:(https?):\/\/)?([^/]*)\/?$/i.exec(text.trim()) ?? [];
  const address = parseAuthority(authority, scheme.toLowerCase() === 'http' ? 80 : 443);
  if (address) return `${scheme.toLowerCase()}://${authorityOf(address)}`;
  throw new RuleProblem(text, 'is not the URL of an HTTP proxy', 'Write it as in http://proxy.corp.example:3128.');
}
