import { listDirectory } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import { codeOf, messageOf, quoted, usageProblem } from '../../host/problem.js';
import { requireReceipt } from '../../install/receipt.js';
import type { Waiting } from '../../relay/admit/waiting.js';
import { askRelay } from '../../relay/control/client.js';
import type { ProfileOption } from '../profile-option.js';

export interface Gathered {
  /** The oldest first. */
  waiting: Waiting[];
  /** One sentence for each relay that did not say. */
  failures: string[];
}

/** By their directories, since a run is in no receipt. */
export function profilesOf({ profile }: ProfileOption): string[] {
  requireReceipt();
  const all = listDirectory(paths.profiles).filter((name) => !name.startsWith('.'));
  if (profile === undefined) return all;
  if (all.includes(profile)) return [profile];
  throw usageProblem(`there is no profile or run ${quoted(profile)}.`, `There are: ${all.join(', ')}`);
}

export async function gather(profiles: string[]): Promise<Gathered> {
  const failures: string[] = [];
  async function waitingIn(profile: string): Promise<Waiting[]> {
    try {
      return (await askRelay(profile, { ask: 'waiting' })).waiting ?? [];
    } catch (error) {
      // A relay that is not running holds nothing.
      if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ECONNREFUSED')
        failures.push(`could not ask the relay of ${profile}: ${messageOf(error)}.`);
      return [];
    }
  }
  const lists = await Promise.all(profiles.map(waitingIn));
  return { waiting: lists.flat().sort((a, b) => a.since.localeCompare(b.since)), failures };
}
