// Where a command starts and where it looks for programs, and what to say when the sandbox lacks that directory.
import { advise } from '../host/advice.js';
import { type Credentials, withRightsOf } from '../host/kernel/credentials.js';
import { paths } from '../host/paths.js';
import { printable } from '../host/problem.js';
import { shellQuote } from '../host/quote.js';
import { canEnter, type Layout } from './layout.js';
import { followLinks, remoteMounts } from './links.js';
import type { ViewSettings } from './settings.js';

export const SYSTEM_PATH: string[] = ['/usr/local/sbin', '/usr/local/bin', '/usr/sbin', '/usr/bin', '/sbin', '/bin'];
/** Bounds the daemon's work on one PATH. */
const MOST_ENTRIES = 256;

/** What the first half of the wrapper found in the operator's shell. It decides nothing about what the view holds. */
export interface Surroundings {
  directory: string;
  home: string;
  path: string;
}

export interface SearchPath {
  /** The real paths of the operator's entries, but for those on a remote mount. */
  theirs: string[];
  /** The sandbox's PATH. */
  inside: string[];
  /** The mounts in which nothing is looked up. */
  remote: Set<string>;
}

export const quote = (path: string): string => printable(shellQuote(path));

/** Keeps the operator's order, so that a name finds the same program inside as outside wherever the sandbox sees it. */
export function searchPath(layout: Layout, caller: Credentials, { path }: Surroundings): SearchPath {
  const entries = [...new Set(path.split(':'))].filter((entry) => entry.startsWith('/')).slice(0, MOST_ENTRIES);
  const remote = remoteMounts(layout);
  const places = withRightsOf(caller, () =>
    entries.flatMap((entry) =>
      SYSTEM_PATH.includes(entry) ? { path: entry, reached: entry } : (followLinks(entry, remote) ?? []),
    ),
  );
  const isUsable = ({ path, reached }: (typeof places)[number]): boolean =>
    SYSTEM_PATH.includes(path) ||
    // A colon that a link brought in would split the entry in two.
    (!path.includes(':') && (layout.treeAt(path) !== undefined || (layout.shows(path) && canEnter(reached))));
  const kept = withRightsOf(layout.settings.sandbox, () => places.filter(isUsable)).map((place) => place.path);
  return {
    theirs: places.filter((place) => place.reached === place.path).map((place) => place.path),
    inside: [...new Set([`${paths.program}/bin`, ...kept, ...SYSTEM_PATH])],
    remote,
  };
}

/** What to print where the sandbox cannot read the directory that the command was started in. `cause`: why a workspace is left out. */
export function directoryAdvice(
  { name, home }: ViewSettings,
  { directory, home: theirs }: Surroundings,
  cause?: string,
): string {
  const advice = [theirs, '/tmp', '/home'].includes(directory)
    ? `Grant a project directory with: ${advise(name, 'workspace add', 'DIRECTORY')}`
    : `Grant it with: ${printable(advise(name, 'workspace add', directory))}`;
  return `sandbox-exec: the sandbox cannot read ${quote(directory)}${cause ? ` (${cause})` : ''}, so it starts in ${home}.\n  ${advice}`;
}
