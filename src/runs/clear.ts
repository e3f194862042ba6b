// Takes a run off the host by its record alone, so that it serves a run that ended, failed to start or was killed.

import { installedFirewall } from '../firewall/choice.js';
import { runRulesetFiles, runTables } from '../firewall/tables.js';
import { deleteAccount, findAccount } from '../host/accounts.js';
import { removeCgroups } from '../host/cgroups.js';
import { revoke } from '../host/files/acl.js';
import { exists, remove } from '../host/files/files.js';
import { removeUntrusted } from '../host/files/remove-tree.js';
import { paths, profilePaths, RUN_PREFIX } from '../host/paths.js';
import { messageOf } from '../host/problem.js';
import { endProcesses, isAlive, pidOf } from '../host/processes.js';
import { damagedRuns, type RunRecord, removeRunRecord, runRecords } from '../host/run-records.js';
import { accountOfProfile, type Identity } from '../host/site.js';
import { waitUntil } from '../host/wait.js';
import { keep } from '../install/kept.js';
import { releaseProfile } from '../install/release-profile.js';
import { clearScratch, ourAccount } from '../install/undo.js';
import { hostSockets } from '../view/hidden.js';
import { revokeAll } from '../workspaces/grant.js';

/** Waits for all, so that nothing is still under way when a failure is acted on. */
export async function together(...work: unknown[]): Promise<void> {
  for (const result of await Promise.allSettled(work)) if (result.status === 'rejected') throw result.reason;
}

export const keptHomeOf = ({ id }: Pick<RunRecord, 'id'>): string => `home-${RUN_PREFIX}${id}`;

/** All else has its name from the id. A damaged record may leave the account unknown. */
type Remains = Pick<RunRecord, 'id' | 'keepsHome'> & { profile?: Identity };

/**
 * For a run that has been released. Gives what the operator should be told. The caller holds the lock.
 * `wasInView`: it could write nowhere but in its home and its directory.
 */
export async function dismantle(remains: Remains, wasInView = false): Promise<string> {
  const { profile: account, keepsHome } = remains;
  const name = RUN_PREFIX + remains.id;
  const { home } = accountOfProfile(name);
  const files = profilePaths(name);
  // Another command has found its record damaged, and cleared it. The UID is no longer its own.
  if (!exists(files.state)) return '';
  // The daemon puts the table back for as long as its file is there.
  for (const path of [runRulesetFiles(remains.id).plain, files.secrets, files.runtime]) remove(path);
  const revoking = revokeAll(name);
  await together(
    // A workspace may lie in /tmp, and its files are the caller's.
    revoking.then(() => (account && !wasInView ? clearScratch(account) : undefined)),
    installedFirewall().delete(runTables(remains.id).plain),
    removeCgroups(name),
    account && deleteAccount(account),
    keepsHome && exists(home) ? keep(home, keptHomeOf(remains)) : Promise.resolve(home).then(removeUntrusted),
    Promise.resolve(files.snapshotDraft).then(removeUntrusted),
    ...[...hostSockets(), paths.bwrap].map(async (path) => account && revoke(path, account.uid)),
  );
  removeRunRecord(name);
  return revoking;
}

async function clearRemains(remains: Remains): Promise<string> {
  const { id, profile } = remains;
  // Nothing ran before the account was made, and without it the UID may have become another's.
  if (profile && (await findAccount(profile.user))) await endProcesses(profile);
  // A machine that went down may have left the run's files empty, which no later try would change.
  const unlogged = await releaseProfile(RUN_PREFIX + id).catch(
    (error) => `The exit of run ${id} could not be logged: ${messageOf(error)}`,
  );
  return [unlogged, await dismantle(remains)].filter(Boolean).join('\n');
}

/** It may still be going, but no deny rule and no rollback would find it. */
async function clearDamaged(id: string): Promise<string> {
  const profile = await ourAccount(accountOfProfile(RUN_PREFIX + id).user);
  const remark = await clearRemains({ id, keepsHome: false, profile });
  return `The record of run ${id} was damaged, so the run has been ended and cleared.\n${remark}`.trim();
}

/** Clears the runs that have lost their supervisor or their record. Gives what to tell. The caller holds the lock. */
export async function clearDeadRuns(): Promise<string[]> {
  const remarks: string[] = [];
  const note = async (id: string, clearing: Promise<string>): Promise<unknown> =>
    remarks.push(await clearing.catch((error) => `The remains of run ${id} could not be cleared: ${messageOf(error)}`));
  for (const id of damagedRuns().map((name) => name.slice(RUN_PREFIX.length))) await note(id, clearDamaged(id));
  for (const record of runRecords()) if (!isAlive(record.supervisor)) await note(record.id, clearRemains(record));
  return remarks.filter(Boolean);
}

/** For a rollback. The caller holds the lock. */
export async function endRun(record: RunRecord): Promise<string> {
  if (isAlive(record.supervisor)) process.kill(pidOf(record.supervisor), 'SIGKILL');
  await waitUntil(() => !isAlive(record.supervisor), 5000);
  return clearRemains(record);
}
