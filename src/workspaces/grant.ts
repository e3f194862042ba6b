import { createInterface } from 'node:readline';
import { exists } from '../host/files/files.js';
import { packageFile } from '../host/package.js';
import { Problem, quoted } from '../host/problem.js';
import { type Command, run, start } from '../host/programs/run.js';
import { type Grant, recordOf, recordsOf, writeGrant } from './records.js';

/** Above this many entries, a walk of the tree would be felt in a launch. */
const SMALL_TREE = 5000;

export interface Granted {
  entries: number;
  /** Files with a second name, which were left as they were. */
  linked: number;
  /** Relative to the workspace. */
  secrets: string[];
}

const script = (action: 'grant' | 'revoke' | 'abandon', record: string): Command => [
  'bash',
  packageFile('templates/workspace.sh'),
  action,
  record,
];

/** Restores the ACLs and gives the agent's files to the owner. Gives what the operator should be told. */
export const revoke = (record: string): Promise<string> => run(script('revoke', record), { timeout: 0 });

/** The same for a rollback, which a workspace that cannot be revoked must not stop. */
export async function revokeAll(profile: string): Promise<string> {
  const remarks: string[] = [];
  for (const record of recordsOf(profile)) remarks.push(await run(script('abandon', record), { timeout: 0 }));
  return remarks.filter(Boolean).join('\n');
}

function failure(path: string, stderr: string): Problem {
  if (!/not supported/i.test(stderr))
    return new Problem(`${quoted(path)} could not be granted: ${stderr.trim().split('\n')[0]}`);
  const fix = 'Move the project to ext4, XFS, Btrfs or tmpfs. On ZFS, set acltype=posixacl.';
  return new Problem(`the file system of ${quoted(path)} has no ACLs, which a workspace needs.`, fix);
}

/** The record is written first. A first grant that fails is taken back. The caller holds the lock. */
export async function grant(
  profile: string,
  wanted: Omit<Grant, 'method'>,
  onProgress: (entries: number) => void,
): Promise<Granted> {
  const record = recordOf(profile, wanted.path);
  const isNew = !exists(record);
  writeGrant(record, { ...wanted, method: 'acl' });
  const granted: Granted = { entries: 0, linked: 0, secrets: [] };
  const granting = start(script('grant', record));
  for await (const line of createInterface({ input: granting.stdout })) {
    const [, word, value = ''] = /^(\w+) (.*)$/s.exec(line) ?? [];
    if (word === 'secret') granted.secrets.push(value.replace(/^\.\//, ''));
    if (word === 'linked') granted.linked = Number(value);
    if (word !== 'done') continue;
    granted.entries += Number(value);
    if (granted.entries > SMALL_TREE) onProgress(granted.entries);
  }
  const { failed, stderr } = await granting;
  if (failed && isNew) await revoke(record);
  if (failed) throw failure(wanted.path, stderr);
  return granted;
}
