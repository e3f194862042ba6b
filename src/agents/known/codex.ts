import { type Agent, type Fields, NEVER } from '../agent.js';
import { picked, valueAt } from '../fields.js';
import { claimsOf, unsignedJwt } from '../jwt.js';

const SIGN_IN = '.codex/auth.json';
const SETTINGS = '.codex/config.toml';
/** Only `codex exec` reads a key from the environment, so every key goes into the file. */
const KEY = {
  hosts: ['api.openai.com'],
  baseUrl: 'OPENAI_BASE_URL',
  baseUrlSetting: { file: SETTINGS, path: 'openai_base_url' },
  standIn: (placeholder: string) => ({
    [SIGN_IN]: { auth_mode: 'apikey', OPENAI_API_KEY: placeholder },
    // With a key, it would fetch its catalogue of plugins from GitHub.
    [SETTINGS]: { features: { plugins: false } },
  }),
};
const ACCOUNT = 'https://api.openai.com/auth';

export const codex: Agent = {
  title: 'Codex',
  command: 'codex',
  npmPackage: '@openai/codex',
  presets: ['codex'],
  moves: [{ variable: 'CODEX_HOME', path: '.codex', to: '' }],
  credentials: [
    { ...KEY, variable: 'CODEX_API_KEY' },
    {
      name: 'SIGN_IN',
      hosts: ['chatgpt.com'],
      file: SIGN_IN,
      token: 'tokens.access_token',
      isWanted: (read) => read(SIGN_IN, 'auth_mode') !== 'apikey',
      refresh: {
        url: 'https://auth.openai.com/oauth/token',
        encoding: 'json',
        fields: () => ({ client_id: 'app_EMoamEEZ73f0CkXaXp7hrann' }),
        refreshToken: 'tokens.refresh_token',
        idToken: 'tokens.id_token',
        refreshedAt: 'last_refresh',
      },
      standIn(placeholder, signIn): Record<string, Fields> {
        // Codex reads the plan and the account from the ID token, which is a credential while it is signed.
        const claims = claimsOf(valueAt(signIn, 'tokens.id_token'));
        const tokens = {
          id_token: unsignedJwt({ ...picked(claims, ['email']), [ACCOUNT]: claims[ACCOUNT] }),
          access_token: placeholder,
          refresh_token: '',
          account_id: valueAt(signIn, 'tokens.account_id'),
        };
        return { [SIGN_IN]: { auth_mode: 'chatgpt', tokens, last_refresh: new Date(NEVER).toISOString() } };
      },
    },
    { ...KEY, name: 'STORED_KEY', file: SIGN_IN, token: 'OPENAI_API_KEY' },
    { ...KEY, variable: 'OPENAI_API_KEY' },
  ],
  signInFile: { path: SIGN_IN },
  howToSignIn:
    'Run `codex -c cli_auth_credentials_store=file login` outside the sandbox, or set OPENAI_API_KEY, and start again.',
  settings: [
    { path: '.codex/AGENTS.md' },
    { path: '.codex/AGENTS.override.md' },
    { path: '.codex/hooks.json' },
    {
      path: SETTINGS,
      set: { cli_auth_credentials_store: 'file', check_for_update_on_startup: false, analytics: { enabled: false } },
    },
  ],
  directories: ['.codex/skills/*', '.codex/rules', '.codex/agents', '.codex/prompts', '.agents/skills'],
  variables: {},
  passed: [],
};
