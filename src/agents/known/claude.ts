import { type Agent, type Fields, NEVER } from '../agent.js';
import { merged, picked, valueAt } from '../fields.js';

const API = { hosts: ['api.anthropic.com'], baseUrl: 'ANTHROPIC_BASE_URL' };
const SIGN_IN = '.claude/.credentials.json';
const STATE = '.claude.json';
/** Claude Code remembers its user's answer about a key by the key's end. */
const endOf = (key: string): string => key.slice(-20);
const approved = (placeholder: string): Record<string, Fields> => ({
  [STATE]: { customApiKeyResponses: { approved: [endOf(placeholder)] } },
});

export const claude: Agent = {
  title: 'Claude Code',
  command: 'claude',
  npmPackage: '@anthropic-ai/claude-code',
  presets: ['claude'],
  moves: [
    { variable: 'CLAUDE_CONFIG_DIR', path: '.claude', to: '' },
    { variable: 'CLAUDE_CONFIG_DIR', path: STATE, to: STATE },
  ],
  environmentIn: { file: '.claude/settings.json', path: 'env' },
  credentials: [
    { ...API, variable: 'ANTHROPIC_AUTH_TOKEN' },
    {
      ...API,
      variable: 'ANTHROPIC_API_KEY',
      isWanted: (read, key) => ![read(STATE, 'customApiKeyResponses.rejected')].flat().includes(endOf(key)),
      standIn: approved,
    },
    { ...API, variable: 'CLAUDE_CODE_OAUTH_TOKEN' },
    {
      ...API,
      name: 'SIGN_IN',
      file: SIGN_IN,
      token: 'claudeAiOauth.accessToken',
      refresh: {
        url: 'https://platform.claude.com/v1/oauth/token',
        encoding: 'json',
        fields(signIn): Record<string, string> {
          const scope = [valueAt(signIn, 'claudeAiOauth.scopes')].flat().join(' ');
          return { client_id: '9d1c250a-e61b-44d9-88ed-5944d1962f5e', ...(scope && { scope }) };
        },
        lock: '.oauth_refresh.lock',
        refreshToken: 'claudeAiOauth.refreshToken',
        expiresAt: 'claudeAiOauth.expiresAt',
      },
      standIn: (accessToken, signIn) => ({
        [SIGN_IN]: merged(
          picked(signIn, ['claudeAiOauth.scopes', 'claudeAiOauth.subscriptionType', 'claudeAiOauth.rateLimitTier']),
          { claudeAiOauth: { accessToken, refreshToken: null, expiresAt: NEVER } },
        ),
      }),
    },
    { ...API, name: 'CONSOLE_KEY', file: STATE, token: 'primaryApiKey', as: 'ANTHROPIC_API_KEY', standIn: approved },
  ],
  signInFile: { path: SIGN_IN },
  howToSignIn: 'Run `claude auth login` outside the sandbox, or set ANTHROPIC_API_KEY, and start again.',
  settings: [
    { path: '.claude/CLAUDE.md' },
    { path: '.claude/settings.json' },
    { path: '.claude/keybindings.json' },
    {
      path: STATE,
      only: [
        'theme',
        'editorMode',
        'mcpServers',
        'bypassPermissionsModeAccepted',
        ...['accountUuid', 'emailAddress', 'organizationUuid', 'displayName'].map((name) => `oauthAccount.${name}`),
        ...['hasTrustDialogAccepted', 'mcpServers'].map((name) => `projects.*.${name}`),
      ],
      // Its first-run screens would ask for a sign-in.
      set: { hasCompletedOnboarding: true },
    },
  ],
  directories: ['skills', 'agents', 'commands', 'rules', 'plugins', 'hooks', 'output-styles'].map(
    (name) => `.claude/${name}`,
  ),
  // The installed program and its plugins are read-only in the sandbox, and the marketplace would come from GitHub.
  variables: { DISABLE_AUTOUPDATER: '1', CLAUDE_CODE_DISABLE_OFFICIAL_MARKETPLACE_AUTOINSTALL: '1' },
  passed: ['ANTHROPIC_MODEL', 'DISABLE_TELEMETRY', 'CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC'],
};
