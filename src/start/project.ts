// Where the operator stands, and what the project there calls for. An agent may have written any of it.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { homedir } from 'node:os';
import { dirname } from 'node:path';
import { isWithin } from '../host/paths.js';
import { Problem, quoted } from '../host/problem.js';
import { findProgram } from '../host/programs/run.js';
import type { PresetName } from '../policy/policy.js';
import { parseRule } from '../policy/rules/parse-rule.js';
import { checkEligible } from '../workspaces/eligibility.js';
import { entriesOf, quietly, realPathOf } from './bundle.js';

export interface Place {
  /** Both are real paths. */
  home: string;
  project: string;
  environment: NodeJS.ProcessEnv;
}

/** The repository that holds the current directory, or else that directory. */
export function findPlace(): Place {
  const home = realPathOf(homedir()) ?? homedir();
  const here = quietly(() => process.cwd());
  if (!here) throw new Problem('the current directory has been deleted.', 'Change to your project.');
  const isOwn = (path: string): boolean => fs.statSync(path).uid === process.getuid?.();
  const isEligible = (path: string): boolean => quietly(() => checkEligible(path, [home]) ?? true) === true;
  let project = here;
  while (isEligible(project) && isOwn(project) && !fs.existsSync(`${project}/.git`)) project = dirname(project);
  if (!isEligible(project) || !isOwn(project)) project = here;
  try {
    checkEligible(project, [home]);
  } catch (error) {
    throw new Problem((error as Problem).message, 'Change to the directory of a project, and start there.');
  }
  if (!isOwn(project)) throw new Problem(`${quoted(project)} is not a directory of your own.`, 'Start in one that is.');
  return { home, project, environment: process.env };
}

/** The system's git, since PATH may lead into the project. Nothing that it is asked here runs a program of the repository's. */
export function git(...args: string[]): string[] {
  const program = findProgram('git');
  const options = { encoding: 'utf8', timeout: 10_000, stdio: ['ignore', 'pipe', 'ignore'] } as const;
  const output = program
    ? spawnSync(program, ['-c', 'core.fsmonitor=false', ...args], { ...options, stdio: [...options.stdio] }).stdout
    : '';
  return (output ?? '').split('\0').filter(Boolean);
}

/** Those that hold in the current directory. A later one overrides an earlier one. */
export const gitSettings = (): Map<string, string> =>
  new Map(
    git('config', '--list', '-z').map((entry) => {
      const [key = '', ...value] = entry.split('\n');
      return [key, value.length > 0 ? value.join('\n') : 'true'];
    }),
  );

const LOCK_FILES: [RegExp, PresetName][] = [
  [/^(package-lock\.json|npm-shrinkwrap\.json|pnpm-lock\.yaml|yarn\.lock|bun\.lockb?)$/, 'npm'],
  [/^((uv|poetry|pdm|Pipfile)\.lock|pylock\.toml|requirements[\w.-]*\.txt)$/, 'pip'],
  [/^Cargo\.lock$/, 'cargo'],
  [/^go\.(sum|work\.sum)$/, 'go'],
  [/^(pom\.xml|gradle\.lockfile|build\.gradle(\.kts)?)$/, 'maven'],
];

export type Hosts = ({ preset: PresetName } | { rule: string }) & { why: string };

function hostsOfRemote(url: string, why: string): Hosts[] {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (parsed?.hostname === 'github.com' || /^([^/]*@)?github\.com:/.test(url)) return [{ preset: 'github', why }];
  // The sandbox has no SSH key, so only HTTPS is of any use. A rule for an address could open a private network.
  const isNamed = parsed?.protocol === 'https:' && /^[a-z\d.-]+\.[a-z][a-z\d-]*$/.test(parsed.hostname);
  const rule = isNamed && quietly(() => parseRule(`=${parsed.host}`).text);
  return rule ? [{ rule, why }] : [];
}

export function hostsOfProject({ project }: Place, settings: Map<string, string>): Hosts[] {
  const names = [project, ...(isWithin(project, process.cwd()) ? [] : [process.cwd()])].flatMap(entriesOf);
  const remotes = [...settings].filter(([key]) => /^remote\..*\.url$/s.test(key));
  return [
    ...LOCK_FILES.flatMap(([pattern, preset]) => {
      const why = names.find((name) => pattern.test(name));
      return why ? { preset, why } : [];
    }),
    ...remotes.flatMap(([key, url]) =>
      hostsOfRemote(url, `the git remote ${key.slice('remote.'.length, -'.url'.length)}`),
    ),
  ];
}
