import { dirname } from 'node:path';
import type { Account } from '../host/accounts.js';
import { Problem } from '../host/problem.js';
import { asUser, type Command, findProgram, SYSTEM_PATH } from '../host/programs/run.js';
import { searchPath } from './search-path.js';

/** Looks at one user's settings, with that user's rights. */
export interface Asker {
  home: string;
  variables: NodeJS.ProcessEnv;
  /** A program's output, or undefined where it is not installed. */
  ask(...command: Command): Promise<string | undefined>;
  read(path: string): Promise<string | undefined>;
}

/** What a client's settings say. The addresses may still hold credentials. */
export interface ClientSettings {
  urls: string[];
  /** What makes the same client in the sandbox use them. */
  environment: Record<string, string>;
  /** What no variable can pass on. */
  notice?: string;
}

const NOT_INSTALLED = 127;
const QUIET = { npm_config_update_notifier: 'false', npm_config_logs_max: '0', GOTOOLCHAIN: 'local', LC_ALL: 'C' };
const INDEX_VARIABLE = /^(npm_config_registry|PIP_(EXTRA_)?INDEX_URL|PIP_TRUSTED_HOST|GO(PROXY|SUMDB))$/i;

interface Answer {
  ok: boolean;
  isMissing: boolean;
  stdout: string;
}

/** Without an account, as the caller. Variables stand in no argument, since the address of an index may hold a password. */
async function runAs(account: Account | undefined, command: Command, env: NodeJS.ProcessEnv): Promise<Answer> {
  const { execa } = await import('execa');
  const [program, ...args] = account ? asUser(account, command) : command;
  // The PATH in `env` is the user's, and root runs nothing from there.
  const file = account ? findProgram(program) : program;
  if (!file) throw new Problem(`${program} is not installed.`, 'Install util-linux.');
  const { failed, code, exitCode, stdout } = await execa(file, args, {
    env,
    extendEnv: false,
    // Not in a project: the agent can write the settings there.
    cwd: '/',
    // Another user's program does not get root's terminal.
    detached: account !== undefined,
    stdin: 'ignore',
    stderr: 'ignore',
    timeout: 30_000,
    reject: false,
  });
  return { ok: !failed, isMissing: code === 'ENOENT' || exitCode === NOT_INSTALLED, stdout };
}

/** No program is taken from the `writable` directories, which are the agents'. */
function askerWith(home: string, writable: string[], variables: NodeJS.ProcessEnv, account?: Account): Asker {
  const environment = { ...variables, ...QUIET, HOME: home };
  const runSystem = (command: Command): Promise<Answer> => runAs(account, command, { PATH: SYSTEM_PATH, LC_ALL: 'C' });
  const outputOf = async (command: Command): Promise<string> => (await runSystem(command)).stdout;
  let searching: Promise<string> | undefined;
  const toolsPath = (): Promise<string> => {
    searching ??= searchPath({ home, path: variables.PATH ?? '', writable, outputOf });
    return searching;
  };
  return {
    home,
    variables,
    async ask(...command): Promise<string | undefined> {
      const { ok, isMissing, stdout } = await runAs(account, command, { ...environment, PATH: await toolsPath() });
      if (ok) return stdout;
      if (isMissing) return undefined;
      // Its own complaint may quote a password.
      throw new Problem(`${command[0]} could not say which index it uses.`, `See why with: ${command.join(' ')}`);
    },
    async read(path): Promise<string | undefined> {
      const { ok, stdout } = await runSystem(['cat', '--', path]);
      return ok ? stdout : undefined;
    },
  };
}

/** For a caller who is not root: everything is as in their shell. */
export const callersAsker = (home: string, writable: string[]): Asker =>
  askerWith(home, writable, { ...process.env, PATH: `${process.env.PATH ?? ''}:${dirname(process.execPath)}` });

/** For root, which becomes the account for each question and passes on only the variables that name an index. */
export function askerFor(account: Account, writable: string[]): Asker {
  const variables = Object.fromEntries(Object.entries(process.env).filter(([name]) => INDEX_VARIABLE.test(name)));
  // The running Node may lie in an operator's home, and root runs nothing else from there.
  const path = account.uid === 0 ? {} : { PATH: dirname(process.execPath) };
  return askerWith(account.home, writable, { ...variables, ...path }, account);
}
