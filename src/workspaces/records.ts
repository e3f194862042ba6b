// The format is described in templates/grants.sh, which reads it too.
import fs from 'node:fs';
import { inspect, listDirectory, readText, rootOwned, sha256, writeAtomically } from '../host/files.js';
import { profilePaths } from '../host/paths.js';

const GRANT_VERSION = 1;

export interface Grant {
  path: string;
  access: 'read' | 'write';
  /** A launch waits for the walk of a small tree, and leaves a large one to the keeper. */
  size: 'small' | 'large';
  /** Who gets the agent's files. */
  owner: { uid: number; gid: number };
  sandboxUid: number;
}

export interface Workspace {
  path: string;
  readOnly: boolean;
  /** The directory has been moved or deleted since. */
  missing: boolean;
}

export const recordOf = (profile: string, path: string): string =>
  `${profilePaths(profile).workspaces}/${sha256(path).slice(0, 16)}`;

export function recordsOf(profile: string): string[] {
  const directory = profilePaths(profile).workspaces;
  return listDirectory(directory)
    .filter((name) => !name.startsWith('.'))
    .map((name) => `${directory}/${name}`);
}

export function writeGrant(profile: string, { path, access, size, owner, sandboxUid }: Grant): void {
  const record = recordOf(profile, path);
  fs.mkdirSync(record, { recursive: true, mode: 0o755 });
  const lines = [GRANT_VERSION, access, size, owner.uid, owner.gid, sandboxUid, path];
  writeAtomically(`${record}/grant`, `${lines.join('\n')}\n`, rootOwned(0o644));
}

export function listWorkspaces(profile: string): Workspace[] {
  const workspaces = recordsOf(profile).flatMap((record) => {
    const [version, access, , , , , path] = (readText(`${record}/grant`) ?? '').split('\n');
    return version === `${GRANT_VERSION}` && path
      ? [{ path, readOnly: access !== 'write', missing: isGone(path) }]
      : [];
  });
  return workspaces.sort((a, b) => a.path.localeCompare(b.path));
}

function isGone(path: string): boolean {
  try {
    return !inspect(path)?.isDirectory();
  } catch {
    // Someone else's, and closed to the caller.
    return false;
  }
}
