// Lending, with a shell script named claude in the place of an agent.
import t from 'tap';
import { Host } from '../testbed/host.js';
import { masked, newValue } from '../testbed/inspection.js';
import { quote } from '../testbed/shell.js';
import { claudeSignIn, newName, op, readOwn, START, writeOwn } from '../testbed/signed-in.js';

const FILE = '.claude/.credentials.json';
const SOCKET = '/run/agentguard/relay-start-op/lend.sock';
const ASK = `curl -sS -w ' %{http_code}' https://api.anthropic.com/v1/whoami -H "Authorization: Bearer \${ANTHROPIC_AUTH_TOKEN:-$(grep -o 'agentguard-placeholder-[0-9a-f]*' ~/${FILE})}"`;

const host = await Host.for(t);
await host.must(
  `printf '#!/bin/sh\\nexec bash --norc -c "$1"\\n' >/usr/local/bin/claude; chmod 755 /usr/local/bin/claude`,
);
await host.must('mkdir project', op);
// The shell stays between, because nsenter stops itself when its own child is stopped.
const start = (script, env) =>
  host.run(`${START} claude ${quote(script)}; exit`, { ...op, env: { ...op.env, ...env } });
const answer = (token) => `{"authorization":"Bearer ${masked(token)}"} 200`;
const refreshes = async () => (await host.world.requests()).filter(({ url }) => url === '/v1/oauth/token').length;

/** Starts a launch that waits, and gives the function that has it ask the API and end. */
async function waiting(label, env) {
  const launch = start(`touch ${label}.ready; until test -e ${label}.go; do sleep 0.02; done; ${ASK}`, env);
  await host.until(`test -e project/${label}.ready`, op);
  return async () => {
    await host.must(`touch project/${label}.go`, op);
    return (await launch).stdout;
  };
}

async function signIn(expiresAt) {
  const name = newName();
  await writeOwn(host, FILE, claudeSignIn(name, expiresAt));
  return name;
}

t.test('two launches spend an expired sign-in once, and its token is masked', async (t) => {
  const name = await signIn();
  const launches = [await waiting('one'), await waiting('two')];
  t.same(await Promise.all(launches.map((ask) => ask())), Array(2).fill(answer(`access-${name}-2`)));
  t.equal(await refreshes(), 1);
  t.match(await readOwn(host, FILE), { claudeAiOauth: { refreshToken: `refresh-${name}-2` } });
});

t.test('with no start running it has no value, and a plain launch has no placeholder', async (t) => {
  const { secrets } = await host.json('agentguard secret list --profile start-op --json', op);
  t.match(secrets, [{ name: 'LENT_CLAUDE_SIGN_IN', lender: Number(await host.must('id -u op')) }]);
  const script = `env; curl -sS -w ' %{http_code}' https://api.anthropic.com/v1/whoami -H "Authorization: Bearer $1"`;
  const { stdout } = await host.run(
    `sandbox-exec --profile start-op sh -c ${quote(script)} sh ${secrets[0].placeholder}`,
    op,
  );
  t.match(stdout, /no running `agentguard start` lends it.* 502$/s);
  t.notMatch(stdout, 'agentguard-placeholder-');
  t.match(await host.probes(), { secrets: 'pass' });
});

t.test('only its operator is heard on the socket, and nobody reaches the control socket beside it', async (t) => {
  const offer = (path) => `node -e '
    const socket = net.connect("${path}").on("error", ({ code }) => console.log(code === "EACCES" ? code : ""));
    socket.on("data", (line) => { console.log(String(line)); socket.end() });
    socket.write(JSON.stringify({ id: 1, ask: "offer", content: { LENT_CLAUDE_SIGN_IN: "" } }) + "\\n")'`;
  t.equal((await host.must(offer(SOCKET), op)).trim(), '{"id":1}');
  t.equal((await host.must(offer(SOCKET), { user: 'stranger' })).trim(), '');
  t.equal(await host.must(offer(SOCKET.replace('lend', 'control')), op), 'EACCES\n');
});

t.test('a launch goes on after the relay restarts, and while another start is suspended', async (t) => {
  const name = await signIn(Date.now() + 3_600_000);
  const suspended = await waiting('suspended');
  const pid = (await host.must("pgrep -u op -f '[c]li.js start' | tail -n1")).trim();
  const running = await waiting('running');
  await host.must("kill -KILL $(pgrep -u egress-relay -f '[r]elay.js start-op')");
  await host.until(`test "$(ss -xH src ${SOCKET} | wc -l)" = 2`);
  await host.must(`kill -STOP ${pid}`);
  t.equal(await running(), answer(`access-${name}-1`));
  await host.must(`kill -CONT ${pid}`);
  t.equal(await suspended(), answer(`access-${name}-1`));
  t.equal(await refreshes(), 0);
});

t.test('a key in the environment is lent too, and a second key under its name is refused meanwhile', async (t) => {
  const key = newValue();
  const first = await waiting('key', { ANTHROPIC_AUTH_TOKEN: key });
  t.match(await start('true', { ANTHROPIC_AUTH_TOKEN: newValue() }), {
    code: 125,
    stderr: /from another key.*--profile/s,
  });
  t.equal(await first(), answer(key));
  const { stdout, stderr } = await start('env', { ANTHROPIC_AUTH_TOKEN: key });
  t.match(stdout, /^ANTHROPIC_AUTH_TOKEN=agentguard-placeholder-/m);
  t.notMatch(stdout, key);
  t.equal(stderr, '');
});

t.test('a sign-in that cannot be refreshed gets 502 with the cause, and stays as it is', async (t) => {
  const revoked = claudeSignIn(newName());
  revoked.claudeAiOauth.refreshToken = 'revoked-token';
  await writeOwn(host, FILE, revoked);
  t.match((await start(ASK)).stdout, /credentials\.json has expired.*invalid_grant.*Sign in again.* 502$/s);
  t.equal(await host.must(`cat ${FILE}`, op), JSON.stringify(revoked));
});
