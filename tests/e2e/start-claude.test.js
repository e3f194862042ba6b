// The real Claude Code with a subscription, on a host with no install.
import t from 'tap';
import { CHECKOUT, Host } from '../testbed/host.js';
import { filesWith } from '../testbed/inspection.js';
import {
  claudeSignIn,
  installAgents,
  newName,
  op,
  provideSearch,
  readOwn,
  START,
  writeOwn,
} from '../testbed/signed-in.js';

const PACKAGE = `@anthropic-ai/claude-code-linux-${process.arch}`;
const FILE = '.claude/.credentials.json';
const name = newName();

const host = await Host.for(t);
await installAgents(host, `${CHECKOUT}/tests/clients/node_modules`, PACKAGE, {
  claude: `${PACKAGE}/claude`,
});
await writeOwn(host, FILE, { ...claudeSignIn(name), mcpOAuth: { tracker: { accessToken: `mcp-${name}` } } });
await writeOwn(host, '.claude/settings.json', { env: { TRACKER: name, GREETINGS: '3' } });
await writeOwn(host, '.claude/skills/greet/SKILL.md', 'Say hello.\n');
const task = (command) => `claude --allowedTools=Read,Edit,Bash -p 'Edit, then run <<${command}>>'`;
const reset = () => writeOwn(host, 'project/greeting.txt', 'hello\n');

t.test('one command installs, refreshes the sign-in and runs a tool call', async (t) => {
  await reset();
  const results = await provideSearch(host, name);
  await writeOwn(
    host,
    'project/look.sh',
    'printenv GREETINGS; cd ~/.claude/skills/greet; cat SKILL.md; touch new || :',
  );
  const { code, stdout, stderr } = await host.run(`${START} ${task('bash search.sh; bash look.sh')}`, op);
  t.equal(code, 0, stderr);
  t.match(stdout, /Task finished.*searched as ai-sandbox-start-op\\n3/, "it has the operator's settings");
  t.match(stdout, /Say hello.*Read-only file system/, 'their skills can be read and not changed');
  t.match(stderr, /Sign-in +~\/\.claude\/\.credentials\.json/);
  t.match(stderr, 'Left out of ~/.claude/settings.json, as it may be a key: env.TRACKER.');
  t.notMatch(stderr, /blocked|looks like a key/);
  t.equal(await host.must('cat project/greeting.txt', op), 'edited\n');

  const { control, found } = await results();
  t.match(control, `/home/op/${FILE}`, 'a search from inside finds the placeholder');
  t.equal(found, '', 'and no real token or key');
  t.same(
    (await filesWith(host, `-${name}-`)).sort(),
    [`/home/op/${FILE}`],
    "on the whole host, only the operator's file holds a token",
  );
  t.match(await readOwn(host, FILE), {
    claudeAiOauth: { accessToken: `access-${name}-2`, refreshToken: `refresh-${name}-2`, subscriptionType: 'max' },
    mcpOAuth: { tracker: { accessToken: `mcp-${name}` } },
  });
  t.equal(
    await host.must(`stat -c '%U %a' ${FILE}; ls -A .claude`, op),
    'op 600\n.credentials.json\nsettings.json\nskills\n',
  );
});

t.test("the operator's own Claude Code refreshes in the middle of a launch, and both go on", async (t) => {
  await reset();
  const launch = host.run(
    `${START} ${task('touch waiting; until test -e go; do sleep 0.05; done; ls ~/.claude/projects/*/*.jsonl | wc -l')}`,
    op,
  );
  await host.until('test -e project/waiting', op);

  const { claudeAiOauth } = await readOwn(host, FILE);
  await writeOwn(host, FILE, { claudeAiOauth: { ...claudeAiOauth, expiresAt: Date.now() - 1000 } });
  const outside = { ...op, env: { ...op.env, NODE_EXTRA_CA_CERTS: '/etc/ssl/certs/ca-certificates.crt' } };
  t.match(await host.must("cd /tmp; claude --tools '' -p Hello", outside), 'Task finished');
  t.match(await readOwn(host, FILE), { claudeAiOauth: { refreshToken: `refresh-${name}-3` } });

  await host.must('touch project/go', op);
  const { code, stdout, stderr } = await launch;
  t.equal(code, 0, stderr);
  t.match(stdout, 'The command said: "2"', "it finishes with the new token, and has the first launch's history");
  t.match(await readOwn(host, FILE), { claudeAiOauth: { refreshToken: `refresh-${name}-3` } });
});
