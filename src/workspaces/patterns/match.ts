// Finds what the patterns of `hide` and `protect` name in a tree.
import { basename, dirname, join } from 'node:path';
import ignore, { type Ignore } from 'ignore';
import { type Directory, type RawName, rawName, textOf } from '../../host/files/directory.js';
import { walkTree } from '../../host/files/walk-tree.js';
import { Problem } from '../../host/problem.js';
import { findIn } from '../find.js';

/** Each is a mount in every launch. */
const MOST_MATCHES = 2000;
/** A mount in one of these would keep npm from replacing a package, and git from its own files. */
const PASSED_OVER = ['node_modules', '.git'];

export interface Match {
  path: RawName;
  kind: 'file' | 'directory' | 'link';
  identity: string;
}

const escaped = (text: string): string =>
  text.replace(/[^\w]/g, (one) => `\\x${one.charCodeAt(0).toString(16).padStart(2, '0')}`);

export class Patterns {
  private readonly rules: Ignore;
  /** Quick, and never wrongly false: whether a path ends in the last name of some pattern that is not all stars. */
  private readonly mayMatch: RegExp;
  readonly isEmpty: boolean;
  /** Some pattern names what is in a directory, and not the directory. */
  private readonly reachesInside: boolean;

  constructor(patterns: string[]) {
    this.rules = ignore({ ignorecase: false, allowRelativePaths: true }).add(patterns);
    const naming = patterns.filter((pattern) => !pattern.startsWith('!'));
    const names = naming.map((pattern) => pattern.split('/').findLast((name) => /[^*]/.test(name)) ?? '*');
    // What lies between the first wildcard and the last may be anything.
    const ends = names.map((name) =>
      rawName(name)
        .split(/[*?[\\](?:.*[*?\]\\])?/s)
        .map(escaped)
        .join('[^/]*'),
    );
    this.mayMatch = new RegExp(`(?:^|/)(?:${ends.join('|')})$`);
    this.isEmpty = naming.length === 0;
    this.reachesInside = naming.some((pattern) => /\/\*+\/?$/.test(pattern));
  }

  mayName(path: RawName): boolean {
    return !this.isEmpty && this.mayMatch.test(path);
  }

  covers({ path, kind }: Pick<Match, 'path' | 'kind'>): boolean {
    return this.rules.ignores(textOf(path) + (kind === 'directory' ? '/' : ''));
  }

  mayCoverInside(directory: Match): boolean {
    return this.reachesInside || this.covers(directory);
  }
}

/** Undefined where it has gone, or is of a kind that holds no data. */
export function describe(root: Directory, path: RawName): Match | undefined {
  return root.below(dirname(path))?.use((directory) => {
    const stats = directory.stats(basename(path));
    const kind = stats?.isFile() ? 'file' : stats?.isDirectory() ? 'directory' : stats?.isSymbolicLink() && 'link';
    return kind ? { path, kind, identity: directory.identity(basename(path)) } : undefined;
  });
}

/** Gives what passes find's tests and then `isWanted`. It throws unless find has been through the tree. */
export async function search(
  root: Directory,
  tests: string[],
  isWanted = (_: RawName): boolean => true,
): Promise<Match[]> {
  const found: RawName[] = [];
  await findIn(root, ['-name', '.', '-o', ...tests], (path) => (path === '' || isWanted(path)) && found.push(path));
  if (!found.includes('')) throw new Error('find could not look through it.');
  return found.flatMap((path) => (path ? (describe(root, path) ?? []) : []));
}

/** One walk for all of them. find would take several times as long to try each name on each file. */
export const candidatesIn = (root: Directory, all: Patterns[]): Promise<Match[]> =>
  search(
    root,
    [...PASSED_OVER.flatMap((name) => ['-name', name, '-prune', '-o']), '-name', '*'],
    (path) => all.some((patterns) => patterns.mayName(path)) && !PASSED_OVER.includes(basename(path)),
  );

/** All that the patterns cover, what lies in a covered directory too. Each comes after any that holds it. */
export async function matchesAmong(root: Directory, patterns: Patterns, candidates: Match[]): Promise<Match[]> {
  const all = new Map(candidates.map((one) => [one.path, one]));
  for (const { path } of candidates.filter((one) => one.kind === 'directory' && patterns.mayCoverInside(one))) {
    const [directory, inside] = [root.below(path), [] as RawName[]];
    if (directory)
      await walkTree(directory, (_, below) => inside.push(path + below())).finally(() => directory.close());
    for (const match of inside.flatMap((one) => describe(root, one) ?? [])) all.set(match.path, match);
  }
  return [...all.values()].filter((one) => patterns.covers(one)).sort((a, b) => a.path.length - b.path.length);
}

/** With what their links lead to in the same tree, which would else be open under its own name. */
export function withTargets(root: Directory, tree: string, matches: Match[]): Match[] {
  const all = new Map(matches.map((one) => [one.path, one]));
  const top = `${rawName(tree)}/`;
  // A Map is iterated up to what is added meanwhile, so a chain of links is followed.
  for (const { path, kind } of all.values()) {
    const target = kind === 'link' && root.below(dirname(path))?.use((directory) => directory.readLink(basename(path)));
    const whole = target ? (target.startsWith('/') ? join(target) : join(top, dirname(path), target)) : '';
    const match = whole.startsWith(top) && whole !== top && describe(root, whole.slice(top.length).replace(/\/$/, ''));
    if (match && !all.has(match.path)) all.set(match.path, match);
  }
  return [...all.values()];
}

export function refuseTooMany(key: 'hide' | 'protect', matches: Match[]): Match[] {
  if (matches.length <= MOST_MATCHES) return matches;
  throw new Problem(`${key} names more than ${MOST_MATCHES} files.\n  Narrow its patterns, or move those files out.`);
}
