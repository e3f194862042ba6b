import { DEFAULT_PROFILE } from '../../host/paths.js';
import { codeOf, messageOf, Problem, REPAIR } from '../../host/problem.js';
import { runRecords } from '../../host/run-records.js';
import { askRelay } from '../../relay/control/client.js';

/** Has the relay take up the stored policy. False where none is running: the next one reads it as it starts. */
async function tellOne(profile: string): Promise<boolean> {
  try {
    const { error } = await askRelay(profile, { ask: 'reload' });
    if (error) throw new Error(error);
    return true;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ECONNREFUSED') return false;
    throw new Problem(`the policy is saved, but the relay has not taken it up: ${messageOf(error)}.`, REPAIR);
  }
}

/** The same, also for the runs that take deny rules or secrets from this profile. */
export async function tellRelay(profile: string): Promise<boolean> {
  const runs = runRecords().filter(({ base }) => profile === DEFAULT_PROFILE || profile === base);
  // One that is ending may hang up.
  const tellRun = (name: string): Promise<boolean> => tellOne(name).catch(() => tellOne(name));
  const [isHeard] = await Promise.all([tellOne(profile), ...runs.map((run) => tellRun(run.profile.name))]);
  return isHeard;
}
