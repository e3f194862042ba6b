// A pattern names a file by its path, and an agent can rename the directory that holds it. So each file that has been
// hidden is remembered by its identity, and stays hidden for as long as the path that it had would be.
import { relative } from 'node:path';
import { type Directory, type RawName, rawName } from '../../host/files/directory.js';
import { readText, rootOwned, writeAtomically } from '../../host/files/files.js';
import { isWithin, profilePaths } from '../../host/paths.js';
import { Problem } from '../../host/problem.js';
import { describe, type Match, type Patterns, search } from './match.js';

const VERSION = 1;

interface Remembered {
  identity: string;
  tree: RawName;
  /** In that tree: where a pattern named it, and where it was last seen. */
  named: RawName;
  seen: RawName;
}

function read(file: string): Remembered[] {
  try {
    const { version, files } = JSON.parse(readText(file) ?? `{"version":${VERSION},"files":[]}`);
    if (version === VERSION && Array.isArray(files)) return files;
  } catch {
    // Refused below.
  }
  throw new Problem(
    `${file} is damaged, or from a newer release.\n  Delete it, once every hidden file is where it belongs.`,
  );
}

/** Gives the files that were hidden and have since been moved, and remembers those that are `named` now. */
export async function movedFiles(
  profile: string,
  { root, path, isShared }: { root: Directory; path: string; isShared: boolean },
  patterns: Patterns,
  named: Match[],
): Promise<Match[]> {
  const [file, tree] = [profilePaths(profile).hiddenFiles, rawName(path)];
  const overlaps = (one: Remembered): boolean => isWithin(tree, one.tree) || isWithin(one.tree, tree);
  const isNamed = ({ identity }: Remembered): boolean => named.some((match) => match.identity === identity);
  const applies = (one: Remembered): boolean => patterns.covers({ path: one.named, kind: 'file' });
  const sought = read(file).filter((one) => overlaps(one) && applies(one) && !isNamed(one));
  const isSought = (match: Match): boolean => sought.some(({ identity }) => identity === match.identity);

  const lastPlaces = sought
    .map((one) => relative(tree, `${one.tree}/${one.seen}`))
    .filter((one) => !/^(\.\.(\/|$)|$)/.test(one));
  let moved = lastPlaces.flatMap((one) => describe(root, one) ?? []).filter(isSought);
  const inodes = sought.flatMap(({ identity }) => ['-o', '-inum', identity.split('-')[0] as string]);
  if (moved.length < sought.length) moved = (await search(root, inodes.slice(1))).filter(isSought);

  // Read again, since another launch may have written meanwhile. While one runs, what is not found may be on the move.
  const kept = read(file).flatMap((one) => {
    if (one.tree !== tree) return applies(one) ? one : [];
    const now = moved.find(({ identity }) => identity === one.identity);
    if (now) return { ...one, seen: now.path };
    return isShared && applies(one) && !isNamed(one) ? one : [];
  });
  const fresh = named.map(({ identity, path }): Remembered => ({ identity, tree, named: path, seen: path }));
  const files = [...kept, ...fresh].sort((a, b) => `${a.tree} ${a.named}`.localeCompare(`${b.tree} ${b.named}`));
  const text = `${JSON.stringify({ version: VERSION, files })}\n`;
  if (text !== readText(file)) writeAtomically(file, text, rootOwned(0o600));
  return moved;
}
