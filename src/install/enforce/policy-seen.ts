// `policy.seen` has the modification time that the policy had when it was last read, so the daemon can tell an edit.
// While that edit is being put in force it also names the process, so the daemon can tell when that was killed.
import fs from 'node:fs';
import { readText, unlessMissing } from '../../host/files/files.js';
import { setModified } from '../../host/kernel/times.js';
import { profilePaths } from '../../host/paths.js';
import { isAlive, stampOf } from '../../host/processes.js';

const modified = (path: string): bigint | undefined => unlessMissing(() => fs.statSync(path, { bigint: true }).mtimeNs);

export function isSeen(profile: string): boolean {
  const { policy, policySeen } = profilePaths(profile);
  const reader = readText(policySeen);
  return reader !== undefined && modified(policy) === modified(policySeen) && (reader === '' || isAlive(reader));
}

function mark(profile: string, time: bigint | undefined, reader: string): void {
  if (time === undefined) return;
  const { policySeen } = profilePaths(profile);
  fs.writeFileSync(policySeen, reader);
  setModified(policySeen, time);
}

export const markSeen = (profile: string): void => mark(profile, modified(profilePaths(profile).policy), '');

/** A policy that `work` refuses counts as seen. One that is saved meanwhile does not. */
export async function whileSeeing<T>(profile: string, work: () => Promise<T>): Promise<T> {
  const time = modified(profilePaths(profile).policy);
  mark(profile, time, stampOf(process.pid) ?? '');
  try {
    return await work();
  } finally {
    mark(profile, time, '');
  }
}
