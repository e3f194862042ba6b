import { dirname } from 'node:path';
import type { Account } from '../host/accounts.js';
import { Problem } from '../host/problem.js';
import { asUser, type Command, tryRun } from '../host/programs/run.js';
import { template } from '../host/templates.js';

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

function askerWith(home: string, variables: NodeJS.ProcessEnv, account?: Account): Asker {
  const input = Object.entries({ ...variables, ...QUIET, HOME: home })
    .map(([name, value]) => `${name}=${value}\0`)
    .join('');
  const attempt = (command: Command): ReturnType<typeof tryRun> => {
    // As text: the user may be unable to read the copy of agentguard that root runs.
    const script: Command = ['bash', '--norc', '-c', template('ask-client.sh'), 'ask-client', ...command];
    return tryRun(account ? asUser(account, ['setsid', '--wait', ...script]) : script, { input, timeout: 30_000 });
  };
  return {
    home,
    variables,
    async ask(...command): Promise<string | undefined> {
      const { ok, exitCode, stdout } = await attempt(command);
      if (ok) return stdout;
      if (exitCode === NOT_INSTALLED) return undefined;
      // Its own complaint may quote a password.
      throw new Problem(`${command[0]} could not say which index it uses.`, `See why with: ${command.join(' ')}`);
    },
    async read(path): Promise<string | undefined> {
      const { ok, stdout } = await attempt(['cat', '--', path]);
      return ok ? stdout : undefined;
    },
  };
}

/** For a caller who is not root: everything is as in their shell. */
export const callersAsker = (home: string): Asker =>
  askerWith(home, { ...process.env, PATH: `${process.env.PATH ?? ''}:${dirname(process.execPath)}` });

/** For root, which becomes the account for each question and passes on only the variables that name an index. */
export function askerFor(account: Account): Asker {
  const variables = Object.fromEntries(Object.entries(process.env).filter(([name]) => INDEX_VARIABLE.test(name)));
  // The running Node may lie in an operator's home, and root runs nothing else from there.
  const path = account.uid === 0 ? {} : { PATH: dirname(process.execPath) };
  return askerWith(account.home, { ...variables, ...path }, account);
}
