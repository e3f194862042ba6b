// Granting a directory and taking it back. The caller of each holds the lock.
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { syncDaemon } from '../host/ask.js';
import { Directory, rawName } from '../host/files/directory.js';
import { exists, remove } from '../host/files/files.js';
import { move } from '../host/files/move.js';
import { paths } from '../host/paths.js';
import { messageOf, Problem, quoted } from '../host/problem.js';
import { isAlive, pidOf, signal } from '../host/processes.js';
import type { Identity } from '../host/site.js';
import { waitUntil } from '../host/wait.js';
import { isRunning, type LaunchRecord, launchRecords } from '../logs/launch-records.js';
import { grantAcls } from './acl/grant.js';
import { leftBehind, revokeAcls } from './acl/revoke.js';
import { findIn, GIT_MARKS } from './find.js';
import { disarm, disarmPointer, NOTHING } from './git/disarm.js';
import { removeCommonDirectory } from './git/guard.js';
import { isGitDirectory } from './git/repository.js';
import { mountObstacle } from './id-map.js';
import { type Grant, readGrant, recordOf, recordsOf, writeGrant } from './records.js';

export interface Sandbox extends Identity {
  /** The profile's or the run's. */
  name: string;
  hasView: boolean;
}

/** Why a directory must be granted by ACLs, or undefined where it can be mounted. `launchers` are UIDs. */
export async function obstacleToMount(
  sandbox: Sandbox,
  { path, owner }: Pick<Grant, 'path' | 'owner'>,
  launchers: number[],
): Promise<string | undefined> {
  if (!sandbox.hasView) return 'a mount needs the view';
  const root = Directory.at(path);
  if (!root) throw new Problem(`${quoted(path)} is not a directory at that path.`);
  try {
    if (root.stats().uid !== owner.uid || !launchers.includes(owner.uid)) return 'it belongs to another user';
    return await mountObstacle(root, owner, sandbox);
  } finally {
    root.close();
  }
}

/** Gives the number of files that ACLs left as they were. A first grant that fails is taken back. */
export async function grant(
  sandbox: Sandbox,
  wanted: Omit<Grant, 'sandboxUid'>,
  onProgress: (entries: number) => void = () => {},
): Promise<number> {
  const record = recordOf(sandbox.name, wanted.path);
  const isNew = !exists(record);
  const granted = { ...wanted, sandboxUid: sandbox.uid };
  writeGrant(record, granted);
  if (wanted.method === 'mount') return 0;
  try {
    return (await grantAcls(record, granted, { hasView: sandbox.hasView, onProgress })).linked;
  } catch (error) {
    if (isNew) await revoke(record);
    throw error;
  }
}

/** The repositories that an agent owns under ACLs, before they become the operator's. */
async function disarmOwned(
  root: Directory,
  { path: tree, owner }: Grant,
  uid: number,
  remarks: string[],
): Promise<void> {
  await findIn(root, GIT_MARKS, (found) => {
    const isPointer =
      basename(found) === '.git' && root.below(dirname(found))?.use((parent) => !parent.stats('.git')?.isDirectory());
    const relative = basename(found) === '.git' && !isPointer ? found : dirname(found);
    const path = join(rawName(tree), relative);
    root.below(relative)?.use((directory) => {
      const isAgents = (name: string): boolean => directory.stats(name)?.uid === uid;
      if (isPointer) return void remarks.push(...(isAgents('.git') ? disarmPointer(directory, path, tree) : []));
      if (!isGitDirectory(directory, path)) return;
      if (isAgents('.')) remarks.push(...disarm(directory, NOTHING, { path, tree, owner }, false).remarks);
      // The first release's launches left this in every repository.
      if (isAgents('commondir')) removeCommonDirectory(directory);
    });
  });
}

/** An open directory would outlive an unmount, so only the end of a launch takes a mount from it. */
async function endLaunchesWith(record: string): Promise<void> {
  const holders = (): LaunchRecord[] =>
    launchRecords(basename(dirname(dirname(record)))).filter(
      (launch) => isRunning(launch) && launch.trees?.some((tree) => tree.record === record && tree.method === 'mount'),
    );
  const hasEnded = (): boolean => {
    const running = holders();
    // The shell is left to say why, once it has a view to lose.
    for (const { init, shell } of running) if (!init || isAlive(init)) signal(pidOf(init ?? shell), 'SIGKILL');
    return running.length === 0;
  };
  const isStillInView = (): boolean => holders().some(({ init }) => !init || isAlive(init));
  if (!(await waitUntil(hasEnded, 10_000)) && isStillInView())
    throw new Problem('a command that has the workspace does not end.', 'See it with: agentguard status');
}

/** Gives what the operator should be told. */
export async function revoke(record: string): Promise<string[]> {
  const granted = readGrant(record);
  const remarks: string[] = [];
  if (!granted && exists(`${record}/grant`)) throw new Problem(`${record}/grant is damaged, or from a newer release.`);
  if (granted?.method === 'acl')
    remarks.push(...(await revokeAcls(record, granted, (root, uid) => disarmOwned(root, granted, uid, remarks))));
  if (granted?.method !== 'acl') {
    remove(`${record}/grant`);
    // Once the daemon has answered, each launch that it gave the workspace has a record.
    await syncDaemon();
    await endLaunchesWith(record);
  }
  remove(record);
  return remarks;
}

/** For a profile or a run that goes, which a workspace that cannot be revoked must not stop. */
export async function revokeAll(profile: string): Promise<string> {
  const remarks: string[] = [];
  for (const record of recordsOf(profile)) {
    const granted = readGrant(record);
    try {
      // No process is left that could hold a mount.
      if (granted?.method === 'mount') remove(record);
      else remarks.push(...(await revoke(record)));
    } catch (error) {
      remarks.push(
        `A workspace could not be taken back: ${messageOf(error)}`,
        ...(granted ? [leftBehind(granted)] : []),
      );
      fs.mkdirSync(paths.kept, { recursive: true, mode: 0o700 });
      await move(record, `${paths.kept}/workspace-${basename(record)}.${Date.now()}`);
    }
  }
  return remarks.join('\n');
}
