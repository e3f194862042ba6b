import type { Agent, Fields } from '../agent.js';
import { isFields, valueAt } from '../fields.js';

/** Copilot alone reads this variable, so `gh` and scripts do not pick the sign-in up. */
const TOKEN = {
  hosts: ['api.github.com', '*.githubcopilot.com'],
  as: 'COPILOT_GITHUB_TOKEN',
  placeholderPrefix: 'gho_',
};
const STATE = '.copilot/config.json';

/** Only one for github.com: a token of an enterprise's own server must not go there. */
function tokenOfLastUser(state: Fields): unknown {
  const tokens = state.authTokens ?? state.copilotTokens;
  const login = valueAt(state, 'lastLoggedInUser.login');
  if (!isFields(tokens) || valueAt(state, 'lastLoggedInUser.host') !== 'https://github.com') return undefined;
  const entry = tokens[`https://github.com:${login}:github`] ?? tokens[`https://github.com:${login}`];
  return isFields(entry) ? entry.token : entry;
}

export const copilot: Agent = {
  title: 'GitHub Copilot CLI',
  command: 'copilot',
  npmPackage: '@github/copilot',
  presets: ['copilot'],
  moves: [{ variable: 'COPILOT_HOME', path: '.copilot', to: '' }],
  credentials: [
    { ...TOKEN, variable: 'COPILOT_GITHUB_TOKEN' },
    { ...TOKEN, variable: 'GH_TOKEN' },
    { ...TOKEN, variable: 'GITHUB_TOKEN' },
    { ...TOKEN, name: 'SIGN_IN', file: STATE, token: tokenOfLastUser },
  ],
  signInFile: { path: STATE, fields: ['authTokens', 'copilotTokens'] },
  howToSignIn:
    'A sign-in in the keychain cannot be read. Run `export COPILOT_GITHUB_TOKEN=$(gh auth token)`, and start again.',
  settings: [
    { path: '.copilot/copilot-instructions.md' },
    { path: '.copilot/settings.json' },
    { path: '.copilot/mcp-config.json' },
    { path: STATE, only: ['trustedFolders'] },
  ],
  directories: ['.copilot/skills', '.copilot/agents', '.copilot/instructions', '.agents/skills'],
  variables: { COPILOT_AUTO_UPDATE: 'false' },
  passed: ['COPILOT_MODEL'],
};
