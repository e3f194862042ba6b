import { profilePaths } from '../../host/paths.js';
import type { LivePolicy } from '../admit/live-policy.js';
import { DecisionLog, type Log, REFUSAL_ROTATION, refusalLogOf } from './decision-log.js';
import { FloodGuard } from './flood-guard.js';
import { Forwarder } from './forwarder.js';
import { Tally, totalsPathOf } from './totals.js';

/** The log of a profile's decisions and that of the kernel's refusals. What is in the file is also totalled and forwarded. */
export function openLogs(profile: string, policy: LivePolicy): Record<'decisions' | 'refusals', FloodGuard> {
  const { log } = profilePaths(profile);
  const forwarder = new Forwarder(() => policy.settings.logTo);
  const tally = new Tally(totalsPathOf(log));
  const copied = (file: DecisionLog): Log => ({
    write(entry): boolean {
      if (!file.write(entry)) return false;
      if (!entry.trial) tally.add(entry, forwarder.send(entry.verdict, file.line));
      return true;
    },
  });
  return {
    decisions: new FloodGuard(copied(new DecisionLog(log, profile))),
    refusals: new FloodGuard(copied(new DecisionLog(refusalLogOf(log), profile, REFUSAL_ROTATION))),
  };
}
