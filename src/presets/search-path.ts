// The PATH on which a user's package managers are looked for.

import type { Command } from '../host/programs/run.js';

/** Under sudo the user's own PATH is gone, and with it the tools that a version manager keeps in their home. */
const TOOLS_BEFORE_NVM = ['.local/bin', '.volta/bin'];
const NVM_VERSIONS = '.nvm/versions/node';
const TOOLS_AFTER_NVM = [
  '.local/share/fnm/aliases/default/bin',
  '.local/share/mise/shims',
  '.asdf/shims',
  '.pyenv/shims',
];
const SYSTEM_TOOLS = ['/usr/local/bin', '/usr/local/go/bin', '/usr/bin', '/bin'];

export interface SearchRequest {
  home: string;
  /** The user's own PATH, as far as it is known. */
  path: string;
  /** The directories that an agent can write. */
  writable: string[];
  /** The output of a system program that is run as the user, whether or not it fails. */
  outputOf(command: Command): Promise<string>;
}

/** An active virtual environment or node_modules/.bin puts programs on the PATH that an agent can write. Those are left out. */
export async function searchPath({ home, path, writable, outputOf }: SearchRequest): Promise<string> {
  const isSafe = (directory: string): boolean =>
    directory.startsWith('/') &&
    !directory.includes(':') &&
    !writable.some((workspace) => `${directory}/`.startsWith(`${workspace}/`));
  // As the user, since root may be unable to look into a home on NFS.
  const versions = (await outputOf(['ls', '--', `${home}/${NVM_VERSIONS}`])).split('\n').filter(Boolean);
  const tools = [
    ...TOOLS_BEFORE_NVM,
    ...versions.map((version) => `${NVM_VERSIONS}/${version}/bin`),
    ...TOOLS_AFTER_NVM,
  ];
  const written = [...path.split(':'), ...tools.map((directory) => `${home}/${directory}`)].filter(isSafe);
  // A link may lead into a workspace, so each is judged again by its real path.
  const real = (await outputOf(['realpath', '-ez', '--', ...written])).split('\0').filter(isSafe);
  return [...real, ...SYSTEM_TOOLS].join(':');
}
