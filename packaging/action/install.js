// Gives the runner an install for the length of one step, unless it has its own.
import { existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { AGENTGUARD, asRoot, capture, isProgram, must, pathEntries } from './programs.js';
import { stepVariables } from './runner.js';

const CHECKOUT = resolve(import.meta.dirname, '../..');
const COMMANDS = dirname(AGENTGUARD);
/**
 * A `node` and an `npm` that start the runner's own. The directory of its Node stays off the PATH: when a runner updates
 * itself, the link to npm there becomes a copy, which cannot find its modules.
 */
const SHIMS = `${import.meta.dirname}/shims`;
const RUNNER_NPM = resolve(process.execPath, '../../lib/node_modules/npm/bin/npm-cli.js');

/** What an install would leave to undo, or undefined where the runner has one, even a damaged one. */
export function planInstall() {
  if (['/var/lib/agentguard', '/usr/local/lib/agentguard'].some(existsSync)) return undefined;
  const mode = statSync(COMMANDS).mode & 0o7777;
  // GitHub's images let everyone write there, which install refuses. Anyone else's machine is theirs to change.
  const isOpen = process.env.RUNNER_ENVIRONMENT === 'github-hosted' && mode & 0o022;
  return { purges: !existsSync('/var/lib/agentguard-kept'), openMode: isOpen ? mode.toString(8) : undefined };
}

const withPath = (...entries) => ({
  env: { ...stepVariables(), PATH: entries.flat().join(':'), ACTION_NODE: process.execPath, ACTION_NPM: RUNNER_NPM },
});

/** The job's npm runs with the job's Node, since Debian's and Ubuntu's find their modules with no other. */
async function fetchDependencies() {
  if (!pathEntries().some((entry) => isProgram(`${entry}/npm`)) && !existsSync(RUNNER_NPM))
    throw new Error(
      "building agentguard needs npm, which is neither on the job's PATH nor part of the runner's Node.\n" +
        'Add actions/setup-node before this step, or install agentguard on the runner.',
    );
  await must([`${CHECKOUT}/bin/dependencies`], withPath(pathEntries(), SHIMS));
}

/** Installs, and gives verify's report. */
export async function install({ openMode }) {
  await fetchDependencies();
  if (openMode) await must(asRoot(['chmod', 'go-w', COMMANDS]));
  const { output } = await capture([`${CHECKOUT}/bin/setup`, '--json'], withPath(SHIMS, pathEntries()));
  if (!output) throw new Error('the install failed. The log has its message.');
  return JSON.parse(output).verify;
}

export async function verify() {
  const { output } = existsSync(AGENTGUARD) ? await capture([AGENTGUARD, 'verify', '--json']) : {};
  if (!output) throw new Error("the runner's own install cannot be verified. Repair it with: agentguard install");
  return JSON.parse(output);
}

/** By the standalone script, which also serves an install that was cut short. */
export async function uninstall({ purges, openMode }) {
  await must(asRoot(['/bin/sh', `${CHECKOUT}/rollback/rollback.sh`, ...(purges ? ['--purge'] : [])]));
  if (openMode) await must(asRoot(['chmod', openMode, COMMANDS]));
}
