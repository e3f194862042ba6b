// Where a command starts and where it looks for programs, and what to say when the sandbox lacks either.
import fs from 'node:fs';
import { advise } from '../host/advice.js';
import { type Credentials, withRightsOf } from '../host/kernel/credentials.js';
import { paths } from '../host/paths.js';
import { printable } from '../host/problem.js';
import { shellQuote } from '../host/quote.js';
import { canEnter, type Layout } from './layout.js';
import type { ViewSettings } from './settings.js';

const SYSTEM_PATH = ['/usr/local/sbin', '/usr/local/bin', '/usr/sbin', '/usr/bin', '/sbin', '/bin'];

/** What the first half of the wrapper found in the operator's shell. It decides nothing about what the view holds. */
export interface Surroundings {
  directory: string;
  home: string;
  path: string;
  /** The directories that the command's program needs, where it is not one of the system's. */
  needs: string[];
}

const quote = (path: string): string => printable(shellQuote(path));

function realPathOf(path: string): string[] {
  try {
    return path.startsWith('/') ? [fs.realpathSync.native(path)] : [];
  } catch {
    return [];
  }
}

/** The entries of the operator's PATH that lie in a workspace come first, as they do for the operator. */
export function sandboxPath(layout: Layout, caller: Credentials, { path }: Surroundings): string {
  const entries = layout.trees.length > 0 ? path.split(':').filter((entry) => !SYSTEM_PATH.includes(entry)) : [];
  const real = entries.length > 0 ? withRightsOf(caller, () => entries.flatMap(realPathOf)) : [];
  return [`${paths.program}/bin`, ...real.filter((entry) => layout.treeAt(entry)), ...SYSTEM_PATH].join(':');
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
