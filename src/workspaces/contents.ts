// What `workspace add` finds in a tree: for the operator to know, and for launches to guard. It changes nothing.
import { basename, dirname } from 'node:path';
import { type Directory, type RawName, textOf } from '../host/files/directory.js';
import { findIn } from './find.js';
import { gitsWithin } from './git/nearby.js';
import { deservesGuard, type Lists } from './lists.js';

export interface Contents extends Omit<Lists, 'unguarded'> {
  entries: number;
  /** Files that have a second name, and files that only their owner may use. */
  linked: number;
  private: number;
  /** Relative to the tree. */
  secrets: string[];
}

const SURELY_SECRET = /^(\.env(\..*)?|\.netrc|\.git-credentials|.*\.(p12|pfx))$/s;
const MAYBE_SECRET = /^(id_.*|.*\.(pem|key)|\..*rc|.*credentials.*)$/s;
const SAMPLE = /\.(example|sample|template|dist)$/;
const SECRET_TEXT = /PRIVATE KEY|_auth|secret_access_key|^password *=/m;
const MOST_READ = 1024 * 1024;

function looksSecret(root: Directory, path: RawName): boolean {
  const name = basename(path);
  if (SAMPLE.test(name) || !(SURELY_SECRET.test(name) || MAYBE_SECRET.test(name)) || /(^|\/)node_modules\//.test(path))
    return false;
  const isSecret = root.below(dirname(path))?.use((directory) => {
    if (!directory.stats(name)?.isFile()) return false;
    return SURELY_SECRET.test(name) || SECRET_TEXT.test(directory.read(name, MOST_READ)?.toString('latin1') ?? '');
  });
  return isSecret === true;
}

export async function contentsOf(root: Directory): Promise<Contents> {
  const contents: Contents = { entries: 0, linked: 0, private: 0, secrets: [], repositories: [], sockets: [] };
  const meet = (path: RawName): void => {
    contents.entries++;
    if (looksSecret(root, path)) contents.secrets.push(textOf(path));
    if (basename(path) === '.git' && root.below(path)?.use(() => true))
      contents.repositories.push(...[path, ...gitsWithin(root, path)].filter(deservesGuard));
  };
  await Promise.all([
    findIn(root, ['-name', '*'], meet),
    findIn(root, ['-type', 'f', '-links', '+1'], () => contents.linked++),
    findIn(root, ['-type', 'f', '!', '-perm', '/077'], () => contents.private++),
    findIn(root, ['-type', 's'], (path) => contents.sockets.push(path)),
  ]);
  return contents;
}
