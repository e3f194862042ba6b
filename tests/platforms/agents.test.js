// The real agents besides Claude Code, each started with the one command on a host with no install.
import t from 'tap';
import { CHECKOUT, Host } from '../testbed/host.js';
import { newValue } from '../testbed/inspection.js';
import { idToken, jwt } from '../testbed/sign-ins.js';
import { installAgents, newName, op, provideSearch, readOwn, START, writeOwn } from '../testbed/signed-in.js';

const TASK = "'Run <<bash search.sh>>'";
const PAST = Date.now() - 1000;

const AGENTS = {
  codex: {
    command: `codex exec --sandbox danger-full-access -m gpt-5.4 ${TASK}`,
    file: '.codex/auth.json',
    signIn: (name) => ({
      auth_mode: 'chatgpt',
      OPENAI_API_KEY: null,
      last_refresh: '2020-01-01T00:00:00Z',
      tokens: {
        id_token: idToken(name),
        access_token: jwt({ exp: Math.floor(PAST / 1000) }, `access-${name}-1`),
        refresh_token: `refresh-${name}-1`,
        account_id: 'account-1',
      },
    }),
    settings: (name) => ({
      '.codex/config.toml': `[mcp_servers.tracker]\ncommand = "true"\nenabled = false\nenv = { TRACKER = "${name}" }\n`,
    }),
    refreshed: (name) => ({ tokens: { refresh_token: `refresh-${name}-2`, account_id: 'account-1' } }),
  },
  gemini: {
    command: `gemini --skip-trust --yolo -m gemini-2.5-pro -p ${TASK}`,
    file: '.gemini/oauth_creds.json',
    signIn: (name) => ({
      access_token: `access-${name}-1`,
      refresh_token: `refresh-${name}-1`,
      token_type: 'Bearer',
      expiry_date: PAST,
    }),
    settings: () => ({
      '.gemini/google_accounts.json': { active: 'op@example.com', old: [] },
      '.gemini/settings.json': { security: { auth: { selectedType: 'oauth-personal' } } },
    }),
    refreshed: (name) => ({ access_token: `access-${name}-2`, refresh_token: `refresh-${name}-1` }),
  },
  copilot: {
    command: `copilot --allow-all --model gpt-5.4 -p ${TASK}`,
    file: '.copilot/config.json',
    signIn(name) {
      const user = { host: 'https://github.com', login: 'op' };
      const authTokens = { 'https://github.com:op': { token: `gho_access-${name}-1` } };
      return { authTokens, lastLoggedInUser: user, loggedInUsers: [user] };
    },
    settings: () => ({ '.copilot/settings.json': { storeTokenPlaintext: true } }),
  },
  opencode: {
    command: `opencode run -m openai/gpt-5.4 ${TASK}`,
    file: '.local/share/opencode/auth.json',
    signIn: (name) => ({
      openai: {
        type: 'oauth',
        access: `access-${name}-1`,
        refresh: `refresh-${name}-1`,
        expires: PAST,
        accountId: 'account-1',
      },
    }),
    settings: () => ({ '.config/opencode/opencode.jsonc': '// Mine.\n{ "permission": { "bash": "allow" }, }' }),
    refreshed: (name) => ({ openai: { type: 'oauth', refresh: `refresh-${name}-2`, accountId: 'account-1' } }),
  },
};

const host = await Host.for(t);
await installAgents(host, `${CHECKOUT}/tests/platforms/agents/node_modules`, '--exclude=voice .', {
  codex: '@openai/codex/bin/codex.js',
  gemini: '@google/gemini-cli/bundle/gemini.js',
  copilot: '@github/copilot/npm-loader.js',
  opencode: 'opencode-linux-x64/bin/opencode',
});

for (const [title, { command, file, signIn, settings, refreshed }] of Object.entries(AGENTS)) {
  t.test(title, async (t) => {
    const name = newName();
    for (const [path, content] of Object.entries({ [file]: signIn(name), ...settings(name) }))
      await writeOwn(host, path, content);
    const results = await provideSearch(host, name);

    const { code, stdout, stderr } = await host.run(`${START} ${command}`, op);
    t.equal(code, 0, stderr);
    t.match(stdout, /Task finished.*searched as (?!op\b)/s, 'it ran a tool call, as another user');
    t.match(stderr, `~/${file}`, 'the plan names the sign-in');
    t.notMatch(stderr, /sandbox-exec: /, 'nothing is blocked, and no placeholder is taken for a key');
    t.match(await readOwn(host, file), refreshed?.(name) ?? signIn(name));
    const { control, found } = await results();
    t.not(control, '', 'a search from inside finds the placeholder');
    t.equal(found, '', 'and no real token or key');
    t.match(stderr, 'Installed agentguard');
    await host.must('agentguard rollback --purge');
  });
}

t.test('codex with a key in the environment', async (t) => {
  const key = newValue();
  await host.must(`rm ${AGENTS.codex.file}`, op);
  const results = await provideSearch(host, key);
  await host.world.requests();
  const { stdout, stderr } = await host.run(`${START} ${AGENTS.codex.command}`, {
    ...op,
    env: { ...op.env, OPENAI_API_KEY: key },
  });
  t.match(stdout, 'Task finished', stderr);
  t.match(await results(), { control: /auth\.json/, found: /^$/ });
  t.same(
    (await host.world.requests()).filter(({ host }) => host.includes('github')),
    [],
  );
});
