import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import t, { type Test } from 'tap';
import { type Brought, bringAgent, KEY_VARIABLES } from '../../src/agents/bring.js';

const CLAUDE = '.claude/.credentials.json';
const SIGN_IN = { claudeAiOauth: { accessToken: 'real-access', refreshToken: 'real-refresh', expiresAt: 1 } };

function homeWith(t: Test, files: Record<string, unknown>): string {
  const home = fs.mkdtempSync(`${tmpdir()}/agentguard-home-`);
  t.teardown(() => fs.rmSync(home, { recursive: true }));
  for (const [path, content] of Object.entries({ 'project/file': '', ...files })) {
    fs.mkdirSync(dirname(join(home, path)), { recursive: true });
    fs.writeFileSync(join(home, path), typeof content === 'string' ? content : JSON.stringify(content));
  }
  return home;
}

async function bring(command: string, home: string, environment = {}) {
  const brought = (await bringAgent(command.split(' '), {
    home,
    directory: `${home}/project`,
    environment,
  })) as Brought;
  const placeholders = Object.fromEntries(brought.secrets.map(({ name }) => [name, `placeholder-${name}`]));
  const files = Object.fromEntries(brought.files(placeholders).map(({ path, content }) => [path, content]));
  const variables = brought.variables(placeholders);
  return { ...brought, files, variables, said: brought.remarks.join('\n') };
}

t.test('an agent is known by its program or its npm package', async (t) => {
  const home = homeWith(t, {});
  t.equal((await bring('/opt/bin/codex exec', home)).title, 'Codex');
  t.equal((await bring('npx -y @google/gemini-cli@latest', home)).title, 'Gemini CLI');
  t.equal(await bringAgent(['echo', 'claude'], { home, directory: home, environment: {} }), undefined);
});

t.test('someone who is not signed in is told how', async (t) => {
  for (const command of ['claude', 'codex', 'gemini', 'copilot', 'opencode'])
    t.match(await bring(command, homeWith(t, {})), {
      signIn: undefined,
      said: /^You are not signed in to .*start again/,
    });
});

t.test('no key in the environment reaches any agent', async (t) => {
  const environment = Object.fromEntries(KEY_VARIABLES.map((name) => [name, 'real-key']));
  for (const command of ['claude', 'codex', 'gemini', 'copilot', 'opencode']) {
    const brought = JSON.stringify(await bring(command, homeWith(t, {}), environment));
    t.match(brought, 'placeholder-LENT_');
    t.notMatch(brought, 'real-key');
  }
});

t.test('a key comes before a sign-in, unless the operator has declined it', async (t) => {
  const environment = { ANTHROPIC_API_KEY: 'real-key' };
  t.equal((await bring('claude', homeWith(t, { [CLAUDE]: SIGN_IN }), environment)).signIn, '$ANTHROPIC_API_KEY');
  const declined = { [CLAUDE]: SIGN_IN, '.claude.json': { customApiKeyResponses: { rejected: ['real-key'] } } };
  t.equal((await bring('claude', homeWith(t, declined), environment)).signIn, `~/${CLAUDE}`);
});

t.test("a gateway's key goes to the gateway alone, and never over plain HTTP", async (t) => {
  const env = { ANTHROPIC_AUTH_TOKEN: 'real-key', ANTHROPIC_BASE_URL: 'https://gateway.example.com:8443/v1' };
  const home = homeWith(t, { '.claude/settings.json': { env } });
  const { allow, secrets, variables } = await bring('claude', home);
  t.same(allow, ['=gateway.example.com:8443']);
  t.same(
    secrets[0]?.hosts.map(({ text }) => text),
    ['gateway.example.com:8443'],
  );
  t.equal(variables.ANTHROPIC_BASE_URL, env.ANTHROPIC_BASE_URL);
  await t.rejects(bring('claude', home, { ANTHROPIC_BASE_URL: 'http://gateway.example.com' }), /not an https URL/);
});

t.test("Codex's key is not lent to OpenAI where its settings name another server", async (t) => {
  const home = homeWith(t, { '.codex/config.toml': 'openai_base_url = "https://gateway.example.com/v1"' });
  const { secrets } = await bring('codex', home, { OPENAI_API_KEY: 'real-key' });
  t.same(
    secrets[0]?.hosts.map(({ text }) => text),
    ['gateway.example.com'],
  );
});

t.test('a moved directory is read, and keeps its place in the home', async (t) => {
  const home = homeWith(t, { 'work/.credentials.json': SIGN_IN, 'work/skills/a/SKILL.md': '' });
  const { files, variables, directories } = await bring('claude', home, { CLAUDE_CONFIG_DIR: `${home}/work/` });
  t.same(Object.keys(files).sort(), ['work/.claude.json', 'work/.credentials.json']);
  t.equal(variables.CLAUDE_CONFIG_DIR, `${home}/work`);
  t.same(directories, [`${home}/work/skills`]);

  const outside = await bring('claude', homeWith(t, {}), { CLAUDE_CONFIG_DIR: `${home}/work` });
  t.same(Object.keys(outside.files).sort(), ['.claude.json', CLAUDE]);
  t.equal(outside.variables.CLAUDE_CONFIG_DIR, undefined);
  t.match(outside.said, 'skills is not brought along');
});

t.test('a sign-in inside the project stops the launch, also one that would not be used', async (t) => {
  const home = homeWith(t, { 'project/own/.credentials.json': SIGN_IN });
  await t.rejects(bring('claude', home, { CLAUDE_CONFIG_DIR: 'own', ANTHROPIC_API_KEY: 'real-key' }), /could read it/);
});

t.test('a damaged or unfamiliar file is named, never quoted and never changed', async (t) => {
  const cases = [
    ['claude', CLAUDE, '{"claudeAiOauth": {"accessToken": real-access', 'is not valid JSON'],
    ['claude', CLAUDE, '', 'is empty'],
    ['claude', CLAUDE, '["real-access"]', 'holds no JSON object'],
    ['claude', CLAUDE, '{"version2": {"token": "real-access"}}', 'holds no sign-in that agentguard knows'],
    ['claude', CLAUDE, '{"claudeAiOauth": {"accessToken": ["real-access"]}}', 'holds something that is no key'],
    ['codex', '.codex/config.toml', 'a = 1\nkey = real-access', 'is not valid TOML at line 2'],
    ['copilot', '.copilot/config.json', '{"authTokens": {"elsewhere": "real-access"}}', 'holds no sign-in that'],
    ['opencode', '.local/share/opencode/auth.json', '{"acme": {"key": "real-access"}}', 'holds no sign-in that'],
  ] as const;
  for (const [command, path, content, cause] of cases) {
    const home = homeWith(t, { [path]: content });
    const brought = await bring(command, home);
    t.match(brought.said, `${path} ${cause}`);
    t.notMatch(JSON.stringify(brought), 'real-access');
    t.equal(fs.readFileSync(join(home, path), 'utf8'), content);
  }
});

t.test('settings keep their meaning in the copy', async (t) => {
  const config = '\ufeffmodel = "one"\r\nlimit = 5\r\nratio = 2.0\r\n\r\n[analytics]\r\nenabled = true\r\n';
  const { files } = await bring('codex', homeWith(t, { '.codex/config.toml': config }));
  t.match(files['.codex/config.toml'], /^model = "one"\nlimit = 5\nratio = 2\.0\n.*\[analytics\]\nenabled = false/s);
});
