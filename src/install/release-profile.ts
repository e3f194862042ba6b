import { syncDaemon } from '../host/ask.js';
import { remove } from '../host/files/files.js';
import { profilePaths } from '../host/paths.js';
import { logExit, unfinishedLaunches } from '../logs/launch-records.js';

/** For a profile or a run whose processes have ended: the daemon lets go of it, and every exit is logged. */
export async function releaseProfile(profile: string): Promise<void> {
  const { viewSettings, launchSettings } = profilePaths(profile);
  for (const file of [viewSettings, launchSettings]) remove(file);
  await syncDaemon().catch(() => {});
  // Those that no daemon was there to see.
  for (const record of unfinishedLaunches(profile)) logExit(record);
}
