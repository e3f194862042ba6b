// Where a command starts and where it looks for programs, and what to say when the sandbox lacks either.
import fs from 'node:fs';
import { resolve } from 'node:path';
import { advise } from '../host/advice.js';
import { type Credentials, withRightsOf } from '../host/kernel/credentials.js';
import { isWithin, paths } from '../host/paths.js';
import { printable } from '../host/problem.js';
import { shellQuote } from '../host/quote.js';
import { canEnter, type Layout } from './layout.js';
import type { ViewSettings } from './settings.js';

const SYSTEM_PATH = ['/usr/local/sbin', '/usr/local/bin', '/usr/sbin', '/usr/bin', '/sbin', '/bin'];
/** These bound the daemon's work on one PATH. A step is one name in an entry or in a link's target. */
const MOST_ENTRIES = 256;
const MOST_STEPS = 128;
/** The type in a line of mountinfo. */
const REMOTE_TYPE = / - (nfs4?|cifs|smb3|9p|virtiofs|ceph|afs|lustre|gpfs|autofs|fuse(\.\S+)?) /;

/** What the first half of the wrapper found in the operator's shell. It decides nothing about what the view holds. */
export interface Surroundings {
  directory: string;
  home: string;
  path: string;
  /** The directories that the command's program needs, where it is not one of the system's. */
  needs: string[];
}

const quote = (path: string): string => printable(shellQuote(path));

/** Where a lookup could wait for a server, and the daemon with it. A mount that holds a workspace is in use anyway. */
function remoteMounts({ trees }: Layout): Set<string> {
  const points = fs
    .readFileSync('/proc/self/mountinfo', 'utf8')
    .split('\n')
    .filter((line) => REMOTE_TYPE.test(line))
    .map((line) => line.split(' ')[4] as string)
    .map((point) => point.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8))));
  return new Set(points.filter((point) => !trees.some(({ path }) => isWithin(path, point))));
}

/** As realpath, but what lies on a remote mount stays as it is written. `reached` is the last place that was looked up. */
function followLinks(entry: string, remote: Set<string>): { path: string; reached: string } | undefined {
  const names = entry.split('/');
  let reached = '/';
  try {
    for (let steps = 0; steps < MOST_STEPS && names.length <= MOST_STEPS; steps++) {
      const name = names.shift();
      if (name === undefined) return { path: reached, reached };
      const next = resolve(reached, name);
      if (remote.has(next)) return { path: resolve(next, ...names), reached };
      if (!fs.lstatSync(next).isSymbolicLink()) reached = next;
      else {
        const target = fs.readlinkSync(next);
        names.unshift(...target.split('/'));
        if (target.startsWith('/')) reached = '/';
      }
    }
  } catch {
    // It is missing, or closed to the operator.
  }
  return undefined;
}

/** The real path of each entry that the sandbox can use. */
function usableEntries(
  sandbox: Credentials,
  layout: Layout,
  caller: Credentials,
  entries: string[],
): Map<string, string> {
  const usable = new Map<string, string>();
  if (entries.length === 0) return usable;
  const remote = remoteMounts(layout);
  const places = withRightsOf(caller, () => entries.map((entry) => ({ entry, place: followLinks(entry, remote) })));
  withRightsOf(sandbox, () => {
    for (const { entry, place } of places) {
      // A colon that a link brought in would split the entry in two.
      if (!place || place.path.includes(':')) continue;
      if (layout.treeAt(place.path) || (layout.shows(place.path) && canEnter(place.reached)))
        usable.set(entry, place.path);
    }
  });
  return usable;
}

/** Keeps the operator's order, so that a name finds the same program inside as outside wherever the sandbox sees it. */
export function sandboxPath(layout: Layout, caller: Credentials, { path }: Surroundings): string {
  const entries = [...new Set(path.split(':'))].filter((entry) => entry.startsWith('/')).slice(0, MOST_ENTRIES);
  const others = entries.filter((entry) => !SYSTEM_PATH.includes(entry));
  const usable = usableEntries(layout.settings.sandbox, layout, caller, others);
  const kept = entries.flatMap((entry) => (SYSTEM_PATH.includes(entry) ? entry : (usable.get(entry) ?? [])));
  return [...new Set([`${paths.program}/bin`, ...kept, ...SYSTEM_PATH])].join(':');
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

/** Speaks only where the operator has the program. Any other failure is env's to report, as a shell would. */
export function programAdvice(
  settings: ViewSettings,
  layout: Layout,
  program: string,
  { needs }: Surroundings,
): string | undefined {
  if (needs.length === 0) return undefined;
  const isReadable = (path: string): boolean =>
    layout.treeAt(path) !== undefined || (layout.shows(path) && canEnter(path));
  const missing = withRightsOf(settings.sandbox, () => [...new Set(needs)].filter((path) => !isReadable(path)));
  // One of the system's under the same name will do, unless it is the very one that leads into the operator's home.
  const hasStandIn =
    !program.includes('/') &&
    !needs[0]?.startsWith('/usr/') &&
    SYSTEM_PATH.some((directory) => fs.existsSync(`${directory}/${program}`));
  if (missing.length === 0 || hasStandIn) return undefined;
  const advice = settings.run
    ? `Grant it by adding: ${missing.map((path) => `--read-only ${quote(path)}`).join(' ')}`
    : `Grant it with: ${printable(advise(settings.name, 'workspace add', '--read-only', ...missing))}`;
  return `sandbox-exec: ${printable(program)} is installed where the sandbox cannot read it.\n  ${advice}`;
}
