// A workspace's record is a directory that only root writes, named by a hash of the workspace's path:
//   grant         one value a line: version, access, kind, the owner's UID and GID, the sandbox's UID, the path
//   repositories, unguarded, sockets   see lists.ts
//   git/          the agent's own config and hooks for each guarded repository
// and, for a grant by ACLs, the files that acl/ describes.
import fs from 'node:fs';
import { inspect, listDirectory, readText, rootOwned, sha256, writeAtomically } from '../host/files/files.js';
import { profilePaths } from '../host/paths.js';

export interface Grant {
  path: string;
  access: 'read' | 'write';
  /** An ID-mapped mount in each launch, or ACL entries on the files. */
  method: 'mount' | 'acl';
  /** Who gets the agent's files. */
  owner: { uid: number; gid: number };
  sandboxUid: number;
}

export interface Workspace {
  path: string;
  readOnly: boolean;
  method: Grant['method'];
  /** The directory has been moved or deleted since. */
  missing: boolean;
}

/** A mount has a version of its own, so that a release without mounts leaves it out. */
const FORMS = { acl: { version: '1', kind: 'large' }, mount: { version: '2', kind: 'mount' } } as const;

export const recordOf = (profile: string, path: string): string =>
  `${profilePaths(profile).workspaces}/${sha256(path).slice(0, 16)}`;

export function recordsOf(profile: string): string[] {
  const directory = profilePaths(profile).workspaces;
  return listDirectory(directory)
    .filter((name) => !name.startsWith('.'))
    .map((name) => `${directory}/${name}`);
}

export function writeGrant(record: string, { path, access, method, owner, sandboxUid }: Grant): void {
  fs.mkdirSync(record, { recursive: true, mode: 0o755 });
  const { version, kind } = FORMS[method];
  const lines = [version, access, kind, owner.uid, owner.gid, sandboxUid, path];
  writeAtomically(`${record}/grant`, `${lines.join('\n')}\n`, rootOwned(0o644));
}

/** Undefined where it is missing, damaged or from a newer release. */
export function readGrant(record: string): Grant | undefined {
  const [version, access, , uid, gid, sandboxUid, path = ''] = (readText(`${record}/grant`) ?? '').split('\n');
  const method = (['acl', 'mount'] as const).find((one) => FORMS[one].version === version);
  if (!method || !/^\/./.test(path) || ![uid, gid, sandboxUid].every((id) => /^\d+$/.test(`${id}`))) return undefined;
  return {
    path,
    access: access === 'write' ? 'write' : 'read',
    method,
    owner: { uid: Number(uid), gid: Number(gid) },
    sandboxUid: Number(sandboxUid),
  };
}

export const grantsOf = (profile: string): (Grant & { record: string })[] =>
  recordsOf(profile).flatMap((record) => {
    const grant = readGrant(record);
    return grant ? { ...grant, record } : [];
  });

export function listWorkspaces(profile: string): Workspace[] {
  return grantsOf(profile)
    .map(({ path, access, method }) => ({ path, readOnly: access !== 'write', method, missing: isGone(path) }))
    .sort((a, b) => a.path.localeCompare(b.path));
}

function isGone(path: string): boolean {
  try {
    return !inspect(path)?.isDirectory();
  } catch {
    // Someone else's, and closed to the caller.
    return false;
  }
}
