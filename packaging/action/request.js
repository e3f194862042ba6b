// Turns the inputs into the arguments of `agentguard run`. No shell reads any of them but `run`, in the sandbox.
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { AGENTGUARD } from './programs.js';
import { input, stepVariables } from './runner.js';

/** Each line of one of these inputs is a value for the flag of the same name. */
const LISTS = ['allow-domains', 'block-domains', 'allow-urls', 'allow-host-ports', 'preset', 'secret', 'env'];
const SINGLES = ['profile', 'memory-limit', 'cpu-limit', 'pids-limit', 'agent-timeout'];

/** These describe the job. None is a token or names one of the runner's files. */
const DESCRIPTIVE =
  /^(CI|RUNNER_(OS|ARCH)|GITHUB_(ACTIONS|ACTOR|(API|GRAPHQL|SERVER)_URL|(BASE_|HEAD_)?REF|REF_NAME|EVENT_NAME|JOB|REPOSITORY|RUN_(ATTEMPT|ID|NUMBER)|SHA|WORKFLOW|WORKSPACE))$/;

const linesOf = (name) =>
  input(name)
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);

function directory() {
  const path = resolve(process.env.GITHUB_WORKSPACE ?? '', input('working-directory'));
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return path;
  throw new Error(`working-directory names ${JSON.stringify(path)}, which is not a directory.`);
}

function requiresView() {
  const written = input('require-view').toLowerCase() || 'true';
  if (written !== 'true' && written !== 'false') throw new Error('require-view must be true or false.');
  return written === 'true';
}

/** `label` becomes the script's $0, by which the launch log tells this run from others. */
export function readRequest(label) {
  if (!input('run')) throw new Error('the input run is empty. Give it the command to contain.');
  const variables = stepVariables();
  // Joined by =, so that a value cannot be taken for a flag.
  const flags = [
    ...Object.keys(variables).flatMap((name) => (DESCRIPTIVE.test(name) ? `--env=${name}` : [])),
    ...LISTS.flatMap((name) => linesOf(name).map((line) => `--${name}=${line}`)),
    ...SINGLES.flatMap((name) => (input(name) ? `--${name}=${input(name)}` : [])),
  ];
  // In a variable, the script stays out of the process list and the logs.
  const shell = ['/bin/bash', '-eo', 'pipefail', '-c', 'eval "$STEP_SCRIPT"', label];
  return {
    args: [...flags, '--env=STEP_SCRIPT', '--log-level=warn', '--', ...shell],
    given: {
      directory: directory(),
      readOnly: linesOf('read-only'),
      passed: [...linesOf('env'), ...linesOf('secret')].map((line) => line.replace(/[=@].*/, '')),
    },
    options: { cwd: directory(), env: { ...variables, STEP_SCRIPT: input('run') } },
    requiresView: requiresView(),
  };
}

export const commandOf = ({ args }, { readOnly, variables }) => [
  AGENTGUARD,
  'run',
  ...readOnly.map((path) => `--read-only=${path}`),
  ...variables.map((variable) => `--env=${variable}`),
  ...args,
];
