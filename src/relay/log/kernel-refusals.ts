import { ownAddresses } from '../../host/sockets.js';
import { canonicalAddress, isLoopback } from '../../policy/rules/address.js';
import type { TrialSpan } from '../admit/live-policy.js';
import type { Log } from './decision-log.js';
import { type KernelCounts, type Refused, readKernelCounts } from './kernel-counts.js';

const CLOCK_SLACK = 2000;
const FIRST_EPHEMERAL_PORT = 32768;

/** verify tries services of its own, on ports that the kernel chose: on loopback, and on this end of its link. */
function isTrial({ host, port = 0, last }: Refused, { address, start, end }: TrialSpan): boolean {
  if (last < start - CLOCK_SLACK || last > end + CLOCK_SLACK) return false;
  return host === address.replace(/\d+$/, '1') || (host === '127.0.0.1' && port >= FIRST_EPHEMERAL_PORT);
}

function record({ refused, overflow }: KernelCounts, log: Log, trials: TrialSpan[]): void {
  const own = new Set(ownAddresses().map(canonicalAddress));
  // First, so that it has its line before the allowance is spent.
  if (overflow > 0) log.write({ verdict: 'deny', reason: 'overflow', via: 'kernel', count: overflow });
  for (const one of refused.sort((a, b) => a.last - b.last)) {
    if (trials.some((trial) => isTrial(one, trial))) continue;
    const { host, port, protocol, count } = one;
    const reason = protocol === 'tcp' && (isLoopback(host) || own.has(host)) ? 'host-port' : 'direct';
    log.write({ verdict: 'deny', reason, via: 'kernel', protocol, host, port, count });
  }
}

export function logRefusals(listings: string, log: Log, trials: TrialSpan[]): void {
  const counts = readKernelCounts(listings);
  if (counts) record(counts, log, trials);
}
