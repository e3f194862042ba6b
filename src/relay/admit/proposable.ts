import { ownAddresses } from '../../host/sockets.js';
import { canonicalAddress, reachOf, unwrap } from '../../policy/rules/address.js';
import { parseRule } from '../../policy/rules/parse-rule.js';
import { parseHost } from '../../policy/rules/target.js';

/** Whether a rule for a host that the agent chose may be put before the operator. */
export function isProposable(host: string, rule: string): boolean {
  const parsed = parseHost(host);
  // On a command line, a name such as --private would be an option.
  if (parsed?.host !== host || host.startsWith('-')) return false;
  if (parsed.isAddress) {
    // A rule for the very address would open even a metadata service.
    if (!['public', 'private'].includes(reachOf(host))) return false;
    if (ownAddresses().some((own) => [host, unwrap(host)].includes(canonicalAddress(own)))) return false;
  }
  try {
    parseRule(rule);
    return true;
  } catch {
    return false;
  }
}
