// What a launch says where the sandbox cannot read a program of the operator's: that the command cannot run, or that
// another program will answer to the name.
import fs from 'node:fs';
import { advise } from '../host/advice.js';
import { type Credentials, withRightsOf } from '../host/kernel/credentials.js';
import { isWithin } from '../host/paths.js';
import { printable } from '../host/problem.js';
import { canEnter, type Layout } from './layout.js';
import { type Program, ProgramFinder } from './programs.js';
import { quote, type SearchPath, type Surroundings, SYSTEM_PATH } from './start.js';

/** Whatever the command is, it is likely to run these, and version managers replace them. */
const INTERPRETERS = ['node', 'python3'];
/** uv and others use it unasked, and build it anew where its interpreter is missing. */
const VIRTUAL_ENVIRONMENT = '.venv/bin/python';

export interface ProgramAdvice {
  /** The command cannot run. */
  refusal?: string;
  notice?: string;
}

function grantAdvice({ settings }: Layout, directories: string[]): string {
  const all = [...new Set(directories)];
  const outermost = all.filter((path) => !all.some((other) => other !== path && isWithin(path, other)));
  return settings.run
    ? `by adding: ${outermost.map((path) => `--read-only ${quote(path)}`).join(' ')}`
    : `with: ${printable(advise(settings.name, 'workspace add', '--read-only', ...outermost))}`;
}

/** Speaks only where the operator has the program. Any other failure is env's to report, as a shell would. */
export function programAdvice(
  layout: Layout,
  operator: Credentials,
  name: string,
  { directory, home }: Surroundings,
  { theirs, inside, remote }: SearchPath,
): ProgramAdvice {
  const { sandbox, homes } = layout.settings;
  const finder = new ProgramFinder(theirs, directory, [home, ...homes], remote);
  const { command, interpreter, others, environment } = withRightsOf(operator, () => {
    const command = finder.find(name);
    return {
      command,
      interpreter: command && finder.interpreterOf(command),
      others: INTERPRETERS.map((one) => finder.find(one)),
      environment: layout.treeAt(directory) && finder.find(VIRTUAL_ENVIRONMENT),
    };
  });
  const isReadable = (path: string): boolean =>
    layout.treeAt(path) !== undefined || (layout.shows(path) && canEnter(path));
  const hiddenAmong = (programs: (Program | undefined)[]): string[] => {
    const needs = [...new Set(programs.flatMap((program) => program?.needs ?? []))];
    return withRightsOf(sandbox, () => needs.filter((path) => !isReadable(path)));
  };
  const all = [command, interpreter, ...others, environment];
  if (hiddenAmong(all).length === 0) return {};
  const standInFor = (program: Program): Program | undefined => {
    if (program.name.includes('/')) return undefined;
    const candidates = withRightsOf(operator, () => inside.map((entry) => finder.find(`${entry}/${program.name}`)));
    return candidates.find((one) => one && hiddenAmong([one]).length === 0);
  };

  const missing = hiddenAmong([command, interpreter]);
  if (command && missing.length > 0) {
    // One of the system's under the same name will do, unless it is the very one that leads into the operator's home.
    const isSystems = /^(\/usr)?\/s?bin\/[^/]+$/.test(command.path);
    const hasStandIn =
      !name.includes('/') &&
      !command.path.startsWith('/usr/') &&
      SYSTEM_PATH.some((entry) => fs.existsSync(`${entry}/${name}`));
    if (!isSystems && !hasStandIn) {
      const cause = `${printable(name)} is installed where the sandbox cannot read it.`;
      return { refusal: `sandbox-exec: ${cause}\n  Grant it ${grantAdvice(layout, missing)}` };
    }
  }

  const lines = new Set<string>();
  const wanted: string[] = [];
  for (const program of all) {
    const lacking = hiddenAmong([program]);
    if (!program || lacking.length === 0) continue;
    const standIn = standInFor(program);
    if (standIn)
      lines.add(`the sandbox cannot read your ${quote(program.path)}, so ${quote(standIn.path)} runs in its place.`);
    else if (program === environment)
      lines.add(
        `the sandbox cannot read ${quote(program.real)}, the interpreter of .venv, so a tool may rebuild that.`,
      );
    else continue;
    wanted.push(...lacking);
  }
  if (lines.size === 0) return {};
  const causes = [...lines].map((line) => `sandbox-exec: ${line}\n`).join('');
  return { notice: `${causes}  Get yours ${grantAdvice(layout, wanted)}` };
}
