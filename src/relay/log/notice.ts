import { advise } from '../../host/advice.js';
import { ruleFor } from '../../policy/rules/rule.js';
import { authorityOf } from '../../policy/rules/target.js';
import { isProposable } from '../admit/proposable.js';
import type { Logged } from './decision-log.js';

export type Blocked = Pick<Logged, 'host' | 'port' | 'reason'> & { count: number };

const SHOWN = 5;
const LACKS_A_RULE: Blocked['reason'][] = ['default', 'address-literal', 'tls-required'];

function describe({ host, port, reason, count }: Blocked): string {
  if (reason === 'too-many-connections') return 'connections past the limit';
  // One look-up is several queries, so their number would mislead.
  if (host !== undefined && port === undefined) return `${host} (DNS)`;
  const target = host === undefined || port === undefined ? 'a request with no host name' : authorityOf({ host, port });
  return count > 1 ? `${target} (${count} times)` : target;
}

function ruleOf({ host, port = 443 }: Blocked): string | undefined {
  const rule = host && ruleFor({ host, port });
  return rule && isProposable(host, rule) ? rule : undefined;
}

const rulesFor = (shown: Blocked[], reasons: Blocked['reason'][]): string[] =>
  shown.filter(({ reason }) => reasons.includes(reason)).flatMap((one) => ruleOf(one) ?? []);

/** What the wrapper prints. `hasMore` says that there was more than these, which were all that was kept. */
export function noticeOf(profile: string, blocked: Blocked[], hasMore: boolean): string {
  const shown = blocked.toSorted((a, b) => b.count - a.count).slice(0, SHOWN);
  const hidden = blocked.length - shown.length;
  const rest = hasMore ? ['many more'] : hidden > 0 ? [`${hidden} more`] : [];
  const names = [...shown.map(describe), ...rest];
  const last = names.pop();
  const lacking = rulesFor(shown, LACKS_A_RULE);
  const closed = rulesFor(shown, ['private-address']);
  const allowing = (rules: string[], ...flags: string[]): string[] =>
    rules.length > 0 ? [advise(profile, 'allow', ...flags, ...new Set(rules))] : [];
  const commands = [...allowing(lacking), ...allowing(closed, '--private')].join(' && ');
  const isAll = lacking.length + closed.length === shown.length && rest.length === 0;
  const which = isAll ? (shown.length === 1 ? 'it' : 'them') : 'some';
  return [
    `sandbox-exec: blocked ${names.length > 0 ? `${names.join(', ')} and ` : ''}${last}.\n`,
    commands ? `  Allow ${which} with: ${commands}\n` : '',
    isAll ? '' : `  See what and why with: ${advise(profile, 'logs', '--blocked')}\n`,
  ].join('');
}
