// Takes a run off the host by its record alone, so that it serves a run that ended, failed to start or was killed.

import { deleteAccount, findAccount } from '../host/accounts.js';
import { revoke } from '../host/acl.js';
import { exists, remove } from '../host/files.js';
import { logMissingExits } from '../host/launches.js';
import { removeUntrusted } from '../host/move.js';
import { profilePaths } from '../host/paths.js';
import { messageOf } from '../host/problem.js';
import { endProcesses } from '../host/processes.js';
import { isAlive, pidOf, type RunRecord, removeRunRecord, runRecords } from '../host/run-records.js';
import { hostSockets } from '../host/view.js';
import { waitUntil } from '../host/wait.js';
import { keep } from '../install/kept.js';
import { removeCgroups } from '../install/limits.js';
import { clearScratch } from '../install/undo.js';
import { revokeAll } from '../workspaces/grant.js';
import { deleteTables } from './tables.js';

/** Waits for all, so that nothing is still under way when a failure is acted on. */
export async function together(...work: unknown[]): Promise<void> {
  for (const result of await Promise.allSettled(work)) if (result.status === 'rejected') throw result.reason;
}

export const keptHomeOf = ({ profile }: RunRecord): string => `home-${profile.name}`;

/**
 * For a run whose processes have ended. Gives what the operator should be told. The caller holds the lock.
 * `wasInView`: it could write nowhere but in its home and its directory.
 */
export async function dismantle(record: RunRecord, wasInView = false): Promise<string> {
  const { profile } = record;
  const files = profilePaths(profile.name);
  // The keeper closes the host's sockets to the UID for as long as this is there.
  remove(files.launchSettings);
  for (const path of [files.secrets, files.runtime]) remove(path);
  const revoking = revokeAll(profile.name);
  await together(
    // A workspace may lie in /tmp, and its files are the caller's.
    revoking.then(() => (wasInView ? undefined : clearScratch(profile))),
    deleteTables(record),
    removeCgroups(profile.name),
    deleteAccount(profile),
    record.keepsHome && exists(profile.home) ? keep(profile.home, keptHomeOf(record)) : removeUntrusted(profile.home),
    ...hostSockets().map((path) => revoke(path, profile.uid)),
  );
  removeRunRecord(record);
  return revoking;
}

async function clearRemains(record: RunRecord): Promise<string> {
  // Nothing ran before the account was made, and without it the UID may have become another's.
  if (await findAccount(record.profile.user)) await endProcesses(record.profile);
  await logMissingExits(record.profile.name);
  return dismantle(record);
}

/** Clears the runs whose supervisors were killed. Gives what the operator should be told. The caller holds the lock. */
export async function clearDeadRuns(): Promise<string[]> {
  const remarks: string[] = [];
  for (const record of runRecords().filter(({ supervisor }) => !isAlive(supervisor))) {
    const failure = (error: unknown): string =>
      `The remains of run ${record.id} could not be cleared: ${messageOf(error)}`;
    remarks.push(await clearRemains(record).catch(failure));
  }
  return remarks.filter(Boolean);
}

/** For a rollback. The caller holds the lock. */
export async function endRun(record: RunRecord): Promise<string> {
  if (isAlive(record.supervisor)) process.kill(pidOf(record.supervisor), 'SIGKILL');
  await waitUntil(() => !isAlive(record.supervisor), 5000);
  return clearRemains(record);
}
