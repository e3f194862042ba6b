import { type Agent, NEVER, type Read } from '../agent.js';
import { nested, picked } from '../fields.js';

const SIGN_IN = '.gemini/oauth_creds.json';
const SETTINGS = '.gemini/settings.json';
const METHOD = 'security.auth.selectedType';
const mayUse = (method: string) => (read: Read) => (read(SETTINGS, METHOD) ?? method) === method;

export const gemini: Agent = {
  title: 'Gemini CLI',
  command: 'gemini',
  npmPackage: '@google/gemini-cli',
  presets: ['gemini'],
  moves: [{ variable: 'GEMINI_CLI_HOME', path: '.gemini', to: '.gemini' }],
  environmentIn: { file: '.gemini/.env' },
  credentials: [
    {
      variable: 'GEMINI_API_KEY',
      hosts: ['generativelanguage.googleapis.com'],
      baseUrl: 'GOOGLE_GEMINI_BASE_URL',
      isWanted: mayUse('gemini-api-key'),
      standIn: () => ({ [SETTINGS]: nested(METHOD, 'gemini-api-key') }),
    },
    {
      name: 'SIGN_IN',
      // It has the second host check the token before it uses it.
      hosts: ['cloudcode-pa.googleapis.com', 'oauth2.googleapis.com'],
      file: SIGN_IN,
      token: ['access_token'],
      isWanted: mayUse('oauth-personal'),
      refresh: {
        url: 'https://oauth2.googleapis.com/token',
        encoding: 'form',
        fields: () => ({}),
        fromProgram: {
          directories: ['.', '../node_modules/@google/gemini-cli-core/dist/src/code_assist'],
          patterns: {
            client_id: /\bOAUTH_CLIENT_ID =\s*["']([\w.-]+)["']/,
            client_secret: /\bOAUTH_CLIENT_SECRET =\s*["']([\w-]+)["']/,
          },
        },
        refreshToken: 'refresh_token',
        expiresAt: 'expiry_date',
        idToken: 'id_token',
      },
      standIn: (placeholder, signIn) => ({
        [SIGN_IN]: { ...picked(signIn, ['scope', 'token_type']), access_token: placeholder, expiry_date: NEVER },
        [SETTINGS]: nested(METHOD, 'oauth-personal'),
      }),
    },
  ],
  signInFile: { path: SIGN_IN },
  howToSignIn: 'Run `gemini` outside the sandbox and sign in with Google, or set GEMINI_API_KEY, and start again.',
  settings: [
    { path: '.gemini/GEMINI.md' },
    { path: '.gemini/trustedFolders.json' },
    { path: '.gemini/google_accounts.json', only: ['active'] },
    { path: SETTINGS, set: { general: { enableAutoUpdate: false, enableAutoUpdateNotification: false } } },
  ],
  directories: [
    '.gemini/skills',
    '.gemini/commands',
    '.gemini/agents',
    '.gemini/policies',
    '.gemini/extensions/*',
    '.agents/skills',
  ],
  variables: {},
  passed: ['GEMINI_MODEL', 'GOOGLE_CLOUD_PROJECT', 'GOOGLE_CLOUD_PROJECT_ID'],
};
