// `policy.seen` has the modification time that the policy had when it was last read, so the daemon can tell an edit.
import fs from 'node:fs';
import { unlessMissing } from '../../host/files/files.js';
import { profilePaths } from '../../host/paths.js';
import { run } from '../../host/programs/run.js';

const modified = (path: string): bigint | undefined => unlessMissing(() => fs.statSync(path, { bigint: true }).mtimeNs);

export function isSeen(profile: string): boolean {
  const { policy, policySeen } = profilePaths(profile);
  return modified(policySeen) !== undefined && modified(policy) === modified(policySeen);
}

/** Node cannot copy a time to the nanosecond. */
export async function markSeen(profile: string): Promise<void> {
  const { policy, policySeen } = profilePaths(profile);
  if (modified(policy) !== undefined) await run(['touch', '--reference', policy, policySeen]);
}
