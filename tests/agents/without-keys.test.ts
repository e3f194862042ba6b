import t from 'tap';
import { textWithoutKeys, withoutKeys } from '../../src/agents/without-keys.js';

const KEY = 'hunter2hunter2';
const RANDOM = 'Zm9vYmFy0123456789abcdEF';
const server = (fields: object) => ({ mcpServers: { one: fields } });

const WITH_KEYS: Record<string, Record<string, unknown>> = {
  "a server's environment": server({ env: { ANYTHING: KEY } }),
  'a number there': server({ env: { PIN: 2222222222 } }),
  'a default of a variable': server({ env: { A: `\${A:-${KEY}}` } }),
  'a header': server({ headers: { 'X-Custom': KEY } }),
  "Codex's headers": { model_providers: { one: { http_headers: { A: KEY } } } },
  "Codex's shell variables": { shell_environment_policy: { set: { A: KEY } } },
  "opencode's provider": { provider: { one: { options: { apiKey: KEY } } } },
  'an OAuth client': server({ oauth: { clientSecret: KEY } }),
  'a list of keys': { apiKeys: [KEY] },
  'a field called key': server({ auth: { key: KEY } }),
  'a helper that prints one': { apiKeyHelper: `echo ${KEY}` },
  'the argument after a flag': server({ args: ['--api-key', KEY] }),
  'an argument with its flag': server({ args: [`--token=${KEY}`] }),
  'a header as an argument': server({ args: ['--header', `Authorization: Bearer ${KEY}`] }),
  "a container's variable": server({ args: ['run', '-e', `DB_PASSWORD=${KEY}`] }),
  'JSON in an argument': server({ args: [`{"token":"${KEY}"}`] }),
  "a database's URL": server({ args: [`postgres://me:${KEY}@db.example.com/app`] }),
  'a query': server({ url: `https://example.com/mcp?api_key=${KEY}&v=1` }),
  "a URL's user": { marketplace: `https://${KEY}@example.com/x.git` },
  "a URL's path": server({ url: `https://example.com/s/${RANDOM}/mcp` }),
  "a hook's command": { hooks: [{ command: `notify --secret ${KEY} done` }] },
  "a hook's login": { hooks: [{ command: `curl -u me:${KEY} https://example.com` }] },
  "a hook's URL": { hooks: [{ command: `curl https://hooks.example.com/services/T0/${RANDOM}` }] },
  'a remembered permission': { permissions: { allow: [`Bash(GH=ghp_${RANDOM} gh:*)`] } },
};

for (const [title, settings] of Object.entries(WITH_KEYS)) {
  t.test(`a key in ${title} is left out, and its place is named`, async (t) => {
    const { fields, leftOut } = withoutKeys(settings);
    t.notMatch(JSON.stringify([fields, leftOut]), new RegExp(`${KEY}|${RANDOM}|2222222222`));
    t.equal(leftOut.length, 1);
  });
}

t.test('ordinary settings stay as they are', async (t) => {
  const settings = {
    model_auto_compact_token_limit: 100000,
    env: { MAX_THINKING_TOKENS: '128000', ANTHROPIC_MODEL: 'claude-opus-4', DISABLE_TELEMETRY: '1' },
    permissions: { deny: ['Read(./secrets/**)', 'Bash(gh auth token:*)', 'Bash(cat ~/.ssh/id_key)'] },
    permission: { read: { '*.key': 'deny' } },
    security: { auth: { selectedType: 'oauth-personal' } },
    model_providers: { one: { env_key: 'AZURE_KEY' } },
    bindings: [{ key: 'ctrl+k' }],
    ...server({
      args: ['-y', '@example/server-github@1.2.3', '--token', '$TOKEN', 'ssh://git@example.com/x'],
      headers: { Authorization: 'Bearer {env:TOKEN}' },
      bearer_token_env_var: 'TOKEN',
    }),
  };
  t.strictSame(withoutKeys(settings), { fields: settings, leftOut: [] });
});

t.test('instructions lose what has the shape of a key, and nothing else', async (t) => {
  const prose = 'The token: never print it. Use the task-runner-with-a-long-name, and npm_config_registry_of_ours.';
  t.equal(textWithoutKeys(`${prose} sk-ant-${RANDOM}`), `${prose} left-out-by-agentguard`);
});
