// `policy.seen` has the modification time that the policy had when it was last read, so the daemon can tell an edit.
import fs from 'node:fs';
import { unlessMissing } from '../../host/files/files.js';
import { setModified } from '../../host/kernel/times.js';
import { profilePaths } from '../../host/paths.js';

const modified = (path: string): bigint | undefined => unlessMissing(() => fs.statSync(path, { bigint: true }).mtimeNs);

export function isSeen(profile: string): boolean {
  const { policy, policySeen } = profilePaths(profile);
  return modified(policySeen) !== undefined && modified(policy) === modified(policySeen);
}

export function markSeen(profile: string): void {
  const { policy, policySeen } = profilePaths(profile);
  const time = modified(policy);
  if (time === undefined) return;
  fs.appendFileSync(policySeen, '');
  setModified(policySeen, time);
}
