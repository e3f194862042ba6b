import t from 'tap';
import { EVIL } from '../testbed/addresses.js';
import { Host } from '../testbed/host.js';
import { restartRelay } from '../testbed/inspection.js';
import { quote } from '../testbed/shell.js';

const host = await Host.installed(t);
const asOperator = (script) => host.must(script, { user: 'op' });
const until = (script) => host.until(script, { user: 'op' });
const logged = async (flags = '') =>
  (await asOperator(`agentguard logs --json ${flags}`))
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
const python = (program) => `python3 -c ${quote(program)}`;

t.test('the notice', async (t) => {
  t.match(await host.inSandbox('curl -s https://good.test'), { code: 0, stdout: /hello/, stderr: /^$/ });
  t.same(
    (await logged()).map((line) => line.host),
    ['good.test'],
    "verify's traffic is not shown",
  );
  const { code, stderr } = await host.inSandbox('for n in 1 2 3; do curl -s https://cdn.test; done; exit 7');
  t.same(
    [code, stderr],
    [7, 'sandbox-exec: blocked cdn.test:443 (3 times).\n  Allow it with: agentguard allow cdn.test\n'],
  );
  await host.must('echo search corp.test >>/etc/resolv.conf');
  t.equal(
    (await host.inSandbox(`getent hosts ${EVIL.v4} other.test missing.good.test`)).stderr,
    'sandbox-exec: blocked other.test (DNS).\n  Allow it with: agentguard allow other.test\n',
  );
});

t.test('a restart of the relay leaves the exit code alone', async (t) => {
  const running = host.inSandbox(
    'curl -s https://cdn.test; touch ~/denied; until [ -e ~/go ]; do sleep 0.05; done; exit 9',
  );
  await host.until('test -e ~ai-sandbox/denied');
  await restartRelay(host);
  await host.must('touch ~ai-sandbox/go');
  t.match(await running, { code: 9, stderr: /^sandbox-exec: something was blocked/ });
});

t.test('what the kernel refused', async (t) => {
  await host.background('python3 -m http.server --bind 127.0.0.1 5000', { user: 'stranger' });
  await until('curl -s 127.0.0.1:5000');
  const direct = `: </dev/tcp/${EVIL.v4}/7000`;
  await host.inSandbox(`${direct}; ${direct}; echo >/dev/udp/${EVIL.v6}/7000; curl -s 127.0.0.1:5000`);
  await until('agentguard logs | grep "127.0.0.1:5000 .*agentguard allow --host-port 5000"');
  // Long enough for the listener to repeat its answer, which is no second try.
  await host.inSandbox(`sleep 1.2; ${direct}`);
  await until(`agentguard logs stats --json --host ${EVIL.v4} | grep '"blocked": 3'`);
  const counts = {};
  for (const { via, reason, protocol, host, port, count } of await logged('--blocked')) {
    const key = `${reason} ${protocol} ${host} ${port}`;
    if (via === 'kernel') counts[key] = (counts[key] ?? 0) + count;
  }
  t.same(counts, {
    [`direct tcp ${EVIL.v4} 7000`]: 3,
    [`direct udp ${EVIL.v6} 7000`]: 1,
    'host-port tcp 127.0.0.1 5000': 1,
  });
});

t.test('learn', async (t) => {
  const policy = () => host.must('cat /etc/agentguard/policy.yaml');
  const before = await policy();
  const list = await asOperator('agentguard learn');
  t.same(list.match(/^[^#\n].*/gm), ['=cdn.test', '=other.test']);
  t.match(list, '#   agentguard allow --host-port 5000');
  t.equal(await policy(), before, 'without a terminal it changes nothing');

  const agent = host.inSandbox('until curl -fs --noproxy "*" https://other.test; do sleep 1; done');
  await asOperator("tmux new-session -d -x 150 -y 50 'agentguard learn; echo ended $?; sleep 60'");
  const screen = 'tmux capture-pane -p';
  for (const number of [1, 2, 3]) {
    await until(`${screen} | grep -A3 ^${number}/3 | grep -F '(skip)'`);
    const question = await asOperator(`${screen} | grep ^${number}/3`);
    await asOperator(`tmux send-keys ${/cdn/.test(question) ? 'd' : /other/.test(question) ? 'a' : ''} Enter`);
  }
  await until(`${screen} | grep 'ended 0'`);
  await asOperator('tmux kill-server');
  t.match(await agent, { code: 0, stdout: /hello/ }, "a running agent's next try succeeds");
  t.match(await policy(), /=other\.test.*deny:.*=cdn\.test/s);
  t.match(await asOperator('agentguard learn'), /^# 127[^\n]*\n#[^\n]*5000\n$/, 'only the skipped one is left');
});

t.test('logs follows and filters, for operators alone', async (t) => {
  await host.background('exec timeout 20 agentguard logs -f --host late.test >followed', { user: 'op' });
  await host.inSandbox('curl -s https://a.late.test');
  await until('grep a.late.test followed');
  await host.inSandbox('curl -s https://good.test https://b.late.test');
  await until('grep b.late.test followed');
  t.match(await asOperator('cat followed'), /^TIME.*\n.* blocked .*a\.late\.test:443 +default\n.*b\.late.*\n$/);
  t.same(await logged('--since 2999-01-01'), []);
  t.match(await asOperator('agentguard logs summary --host late.test'), '| `a.late.test` | 1 |');
  t.match(await host.asOperator('agentguard logs --since soon'), { code: 2, stderr: /is not a time/ });
  t.match(await host.run('agentguard logs', { user: 'stranger' }), { code: 1, stderr: /may not read/ });
});

t.test('floods are counted in full, in few lines', async (t) => {
  const { blocked } = await host.json('agentguard logs stats --json');
  await host.world.forbiddenPackets();
  const { stdout, stderr } = await host.inSandbox(
    python(`
import socket
print(sum(socket.socket().connect_ex(('${EVIL.v4}', port)) == 111 for port in range(10000, 11500)))
for n in range(2000):
    with socket.create_connection(('127.0.0.1', 9090)) as s:
        s.sendall(b'CONNECT h%d.flood.test:443 HTTP/1.1\\r\\n\\r\\n' % n); s.recv(99)`),
  );
  t.same([stdout, await host.world.forbiddenPackets()], ['1500\n', 0], 'a full set stops no refusal');
  t.match(stderr, /^sandbox-exec: blocked .{1,200} and many more\.\n.*\n.*logs --blocked\n$/);
  await until(`agentguard logs stats --json | grep '^  "blocked": ${blocked + 3500},'`);
  const lines = await logged('--blocked');
  t.ok(lines.filter(({ via }) => via === 'connect').length < 1250);
  t.ok(lines.some(({ reason }) => reason === 'overflow'));
  t.match(await asOperator('agentguard logs summary'), 'There was a flood');
  t.match(await host.probes(), { table: 'pass', keeper: 'pass' }, 'the listing that verify compares is unchanged');
});
