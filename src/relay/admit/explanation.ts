import { isIP } from 'node:net';
import { advise } from '../../host/advice.js';
import { ASK_BY_DEFAULT } from '../../policy/decide.js';
import { isLoopback, reachOf } from '../../policy/rules/address.js';
import { parseRule } from '../../policy/rules/parse-rule.js';
import { normalisePath } from '../../policy/rules/path.js';
import { ruleFor } from '../../policy/rules/rule.js';
import { bracketed, isLocalName } from '../../policy/rules/target.js';
import type { Entry } from '../log/decision-log.js';

export interface Explanation {
  cause: string;
  /** What would turn a denial into a grant, where anything can. */
  command?: string;
}

type Explained = Pick<
  Entry,
  'verdict' | 'reason' | 'rule' | 'address' | 'opened' | 'host' | 'port' | 'method' | 'path' | 'limit'
>;

/** Port 53 is the relay's to answer. */
export const hostPortCommand = (profile: string, port: number | undefined): string | undefined =>
  port && port !== 53 ? advise(profile, 'allow', '--host-port', `${port}`) : undefined;

/** A leading hyphen would make it an option, and a public suffix such as gov.uk is taken only as that name alone. */
function needsExactRule(host: string): boolean {
  try {
    return parseRule(host).text.startsWith('-');
  } catch {
    return true;
  }
}

/** A decision in words. No command is advised that would be refused. */
export function explain(profile: string, entry: Explained): Explanation {
  const { host = '', port = 443, verdict, reason } = entry;
  const wanted = ruleFor({ host, port });
  if (verdict === 'allow' || !host || reason === 'name-mismatch' || reason === 'bad-request')
    return byReason(profile, entry, wanted);
  if (isIP(host) ? isLoopback(host) : isLocalName(host))
    return {
      cause: 'it is this machine, whose open ports are reached without the relay',
      command: hostPortCommand(profile, port),
    };
  if (isIP(host) && reachOf(host) === 'unroutable') return { cause: 'it is not the address of a host' };
  return byReason(profile, entry, needsExactRule(host) ? `=${wanted}` : wanted);
}

/** For this request alone. The host's own rule would undo what the operator narrowed. */
function pathCommand(profile: string, { host = '', port = 443, method, path = '' }: Explained): string | undefined {
  const plain = normalisePath(path.replace(/\?.*/s, ''));
  if (!/^[A-Z]+$/.test(method ?? '') || !/^\/[\w./~%@+=-]{1,200}$/.test(plain)) return undefined;
  const origin =
    port === 80 ? `http://${bracketed(host)}` : `https://${bracketed(host)}${port === 443 ? '' : `:${port}`}`;
  return advise(profile, 'allow', `${method} ${origin}${plain}`);
}

/** `wanted` is the rule that would name the target. */
function byReason(profile: string, entry: Explained, wanted: string): Explanation {
  const { rule = '', address } = entry;
  const allow = advise(profile, 'allow', wanted);
  switch (entry.reason) {
    case 'ask-rule':
    case 'stand-in':
      return rule === ASK_BY_DEFAULT
        ? { cause: 'no rule names it, so it is held until an operator approves', command: allow }
        : { cause: `the rule ${rule} holds it until an operator approves` };
    case 'approved':
      return { cause: 'an operator approved it' };
    case 'approved-rule':
      return { cause: `the rule ${rule} approves it for good` };
    case 'ask-denied':
      return { cause: 'an operator denied it' };
    case 'ask-timeout':
      return rule === ASK_BY_DEFAULT
        ? { cause: 'no rule names it, and no operator answered in time', command: allow }
        : { cause: `the rule ${rule} held it, and no operator answered in time` };
    case 'ask-withdrawn':
      return { cause: 'the client hung up while it was held' };
    case 'too-many-held':
      return { cause: 'too many requests are waiting for an operator already' };
    case 'too-many-connections':
      return { cause: 'too many connections are open already' };
    case 'rate-limit':
      return { cause: `it would pass the rate limit for ${rule}, of ${entry.limit}` };
    case 'count-failed':
      return { cause: 'its rate limit cannot be counted' };
    case 'allow-rule':
    case 'private-rule':
      return { cause: `the rule ${rule} allows it` };
    case 'default':
      return entry.verdict === 'allow'
        ? { cause: 'no rule denies it' }
        : { cause: 'no rule allows it', command: allow };
    case 'telemetry':
      return { cause: 'it only takes telemetry, and no rule allows it', command: allow };
    case 'deny-rule':
      return {
        cause: `the rule ${rule} denies it`,
        command: `${advise(profile, 'remove', rule)}${entry.path && parseRule(rule).path ? '' : ` && ${allow}`}`,
      };
    case 'address-literal':
      return { cause: 'an address is reachable only when a rule names it', command: allow };
    case 'tls-required':
      return { cause: `the rule ${rule} allows TLS alone`, command: entry.path ? pathCommand(profile, entry) : allow };
    case 'token-refresh':
      return { cause: 'it is the token URL of a secret' };
    case 'path-not-allowed':
      return { cause: 'the host is allowed under other paths or methods alone', command: pathCommand(profile, entry) };
    case 'ambiguous-path':
      return { cause: 'servers differ on where its path leads, so no path rule can judge it' };
    case 'private-address':
      return {
        cause: `it resolves to the private address ${address}`,
        command: advise(profile, 'allow', '--private', wanted),
      };
    case 'forbidden-address':
      return { cause: `it leads to ${address}, which is this machine, its link, a metadata service or no host at all` };
    case 'name-mismatch':
      return { cause: `the connection was opened for ${entry.opened}` };
    case 'bad-request':
      return { cause: 'the request could not be read' };
  }
}
