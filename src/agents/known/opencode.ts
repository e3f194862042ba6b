import { type Agent, type Credential, NEVER } from '../agent.js';
import { valueAt } from '../fields.js';

const SIGN_IN = '.local/share/opencode/auth.json';
const CONFIG = '.config/opencode';

/** opencode's name for each, its host, and the variable of its key. */
const PROVIDERS = [
  ['opencode', 'opencode.ai', 'OPENCODE_API_KEY'],
  ['anthropic', 'api.anthropic.com', 'ANTHROPIC_API_KEY'],
  ['openai', 'api.openai.com', 'OPENAI_API_KEY'],
  ['google', 'generativelanguage.googleapis.com', 'GEMINI_API_KEY'],
  ['openrouter', 'openrouter.ai', 'OPENROUTER_API_KEY'],
  ['deepseek', 'api.deepseek.com', 'DEEPSEEK_API_KEY'],
  ['groq', 'api.groq.com', 'GROQ_API_KEY'],
  ['mistral', 'api.mistral.ai', 'MISTRAL_API_KEY'],
  ['xai', 'api.x.ai', 'XAI_API_KEY'],
] as const;

const keys = PROVIDERS.flatMap(([provider, host, variable]): Credential[] => [
  {
    name: provider,
    hosts: [host],
    file: SIGN_IN,
    token: [`${provider}.key`],
    standIn: (key) => ({ [SIGN_IN]: { [provider]: { type: 'api', key } } }),
  },
  { variable, hosts: [host] },
]);

export const opencode: Agent = {
  title: 'opencode',
  command: 'opencode',
  npmPackage: 'opencode-ai',
  presets: ['opencode'],
  moves: [
    { variable: 'XDG_CONFIG_HOME', path: CONFIG, to: 'opencode' },
    { variable: 'XDG_DATA_HOME', path: '.local/share/opencode', to: 'opencode' },
  ],
  credentials: [
    {
      name: 'CHATGPT',
      hosts: ['chatgpt.com'],
      file: SIGN_IN,
      token: ['openai.access'],
      refresh: {
        url: 'https://auth.openai.com/oauth/token',
        encoding: 'form',
        fields: () => ({ client_id: 'app_EMoamEEZ73f0CkXaXp7hrann' }),
        refreshToken: 'openai.refresh',
        expiresAt: 'openai.expires',
      },
      standIn: (access, signIn) => ({
        [SIGN_IN]: {
          openai: {
            type: 'oauth',
            access,
            refresh: '',
            expires: NEVER,
            accountId: valueAt(signIn, 'openai.accountId'),
          },
        },
      }),
    },
    {
      name: 'COPILOT',
      hosts: ['api.githubcopilot.com'],
      file: SIGN_IN,
      // GitHub's token does not expire, and opencode keeps it in both fields.
      token: ['github-copilot.refresh'],
      isWanted: (read) => read(SIGN_IN, 'github-copilot.enterpriseUrl') === undefined,
      standIn: (token) => ({
        [SIGN_IN]: { 'github-copilot': { type: 'oauth', access: token, refresh: token, expires: 0 } },
      }),
    },
    ...keys,
  ],
  usesEveryCredential: true,
  signInFile: { path: SIGN_IN, isByProvider: true },
  howToSignIn:
    'Its free models need no sign-in. For others, run `opencode auth login` outside the sandbox, and start again.',
  settings: ['AGENTS.md', 'opencode.json', 'opencode.jsonc', 'config.json', 'tui.json'].map((name) => ({
    path: `${CONFIG}/${name}`,
  })),
  directories: [
    ...['agent', 'agents', 'command', 'commands', 'skill', 'skills', 'themes'].map((name) => `${CONFIG}/${name}`),
    '.agents/skills',
  ],
  variables: { OPENCODE_DISABLE_AUTOUPDATE: '1' },
  passed: [],
};
