// What `agentguard start` asks a launch to bring along. It is a file of the operator's, which the daemon reads with their
// rights, and it gets them nothing that they could not reach themselves.
import { basename, dirname, resolve } from 'node:path';
import { Directory, rawName } from '../host/files/directory.js';
import { Problem, quoted } from '../host/problem.js';
import type { Identity } from '../host/site.js';
import { asOperator } from './operator-rights.js';

export const MANIFEST_VERSION = 1;
export const MOST_MANIFEST_BYTES = 8 * 1024 * 1024;
const MOST_ENTRIES = 512;

/** Every path is absolute and real, but those of `files`. */
export interface Manifest {
  version: typeof MANIFEST_VERSION;
  /** Where the sandbox's home is to be seen. */
  home: string;
  /** Writable. */
  project: string;
  /** Read-only. */
  directories: string[];
  /** Directories in those, such as caches, in whose place the sandbox has its own. */
  scratch: string[];
  /** Files in those that read as empty. */
  covered: string[];
  links: { path: string; target: string }[];
  /** Copies for the home. One is written when it is missing or has changed outside, or else `always`. */
  files: { path: string; base64: string; always?: boolean }[];
}

const isPlain = (path: unknown): boolean => typeof path === 'string' && resolve('/', path) === path && path !== '/';

function isWhole({ version, home, project, directories, scratch, covered, links, files }: Manifest): boolean {
  const lists = [directories, scratch, covered, links, files];
  if (version !== MANIFEST_VERSION || !lists.every((list) => Array.isArray(list) && list.length <= MOST_ENTRIES))
    return false;
  const named = [...links.flatMap(({ path, target }) => [path, target]), ...files.map(({ path }) => `/${path}`)];
  return (
    [home, project, ...directories, ...scratch, ...covered, ...named].every(isPlain) &&
    files.every(({ base64 }) => typeof base64 === 'string')
  );
}

export function readManifest(path: string, caller: Identity): Manifest {
  try {
    const bytes = asOperator(caller, () =>
      Directory.at(dirname(path))?.use((directory) => directory.read(rawName(basename(path)), MOST_MANIFEST_BYTES)),
    );
    const manifest: Manifest = JSON.parse(`${bytes}`);
    if (isWhole(manifest)) return manifest;
  } catch {
    // Refused below, since an error could quote from the file.
  }
  throw new Problem(
    `${quoted(path)} is not what this release of agentguard start writes.`,
    'Upgrade the install with: agentguard install',
  );
}
