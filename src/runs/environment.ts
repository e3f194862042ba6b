// The variables that a run's command gets from its caller.

import { usageProblem } from '../host/problem.js';
import { TRUST_VARIABLES } from '../install/steps/launch.js';
import { decode } from '../policy/decode.js';
import { type Fault, FileProblem } from '../policy/faults.js';

const NAME = /^[A-Za-z_]\w*$/;

/** As sandbox-exec passes them. */
const ALWAYS = /^(TERM|COLORTERM|TZ|LANG|LANGUAGE|LC_[A-Z]+)$/;
/** These describe the caller's account and session, or the caller's way to the network, and would mislead. */
const CALLERS_OWN =
  /^(PATH|HOME|USER|LOGNAME|SHELL|MAIL|PWD|OLDPWD|SHLVL|_|TMPDIR|TMP|TEMP|SSH_\w+|SUDO_\w+|XDG_\w+|DBUS_\w+|AGENTGUARD_\w+|ACTIONS_(RUNTIME|RESULTS|ID_TOKEN)_\w+|JAVA_TOOL_OPTIONS|GIT_CONFIG_SYSTEM|SSL_CERT_DIR)$/;
const PROXY = /^(https?|all|ftp|no)_proxy$/i;

/** A shell or dotenv would take off quotes, a comment or blanks at the end. */
const READ_OTHERWISE = /^\w+=['"]|\s#|\s$/;

/** NAME=VALUE lines. A value is all that follows the first =, quotes included, as awf and Docker read it. */
export function parseEnvFile(bytes: Uint8Array, file: string, warn: (text: string) => void): string[] {
  const faults: Fault[] = [];
  const variables = decode(bytes)
    .text.split('\n')
    .flatMap((written, index) => {
      const line = written.trimStart().replace(/^export\s+/, '');
      if (line === '' || line.startsWith('#')) return [];
      if (/^[A-Za-z_]\w*=[^\0]*$/.test(line)) {
        if (READ_OTHERWISE.test(line))
          warn(
            `${file}:${index + 1}: all that follows the = is the value, with its quotes, comment or trailing blanks.`,
          );
        return [line];
      }
      // Not quoted, since it may hold a key.
      faults.push({
        line: index + 1,
        message: 'this is not NAME=VALUE.',
        fix: 'Write one a line, with no space before the =.',
      });
      return [];
    });
  if (faults.length > 0) throw new FileProblem(file, faults);
  return variables;
}

function parseVariable(written: string, own: NodeJS.ProcessEnv): string {
  const name = written.replace(/=.*/s, '');
  if (!NAME.test(name))
    throw usageProblem('-e was not given the name of a variable.', 'Write -e NAME or -e NAME=VALUE.');
  if (name !== written) return written;
  if (own[name] === undefined) throw usageProblem(`${name} is not set.`, `Export it first, or write -e ${name}=VALUE.`);
  return `${name}=${own[name]}`;
}

export interface Passing {
  all: boolean;
  /** From files. */
  listed: string[];
  /** From -e. */
  named: string[];
  /** Kept out of `all` and `listed`. */
  excluded: string[];
}

export function environmentOf({ all, listed, named, excluded }: Passing, own: NodeJS.ProcessEnv): string[] {
  const nameOf = (variable: string): string => variable.replace(/=.*/s, '');
  const isWanted = (name: string): boolean =>
    NAME.test(name) &&
    !CALLERS_OWN.test(name) &&
    !PROXY.test(name) &&
    ![...TRUST_VARIABLES, ...excluded].includes(name);
  const inherited = Object.entries(own).flatMap(([name, value]) =>
    all || ALWAYS.test(name) ? `${name}=${value}` : [],
  );
  return [...inherited, ...listed]
    .filter((variable) => isWanted(nameOf(variable)))
    .concat(named.map((written) => parseVariable(written, own)));
}
