import t from 'tap';
import { EVIL, GOOD, HOST, PRIVATE } from '../testbed/addresses.js';
import { publishPackages, publishRepository } from '../testbed/content.js';
import { Host } from '../testbed/host.js';

// With the view off, which the network boundary must not need.
const host = await Host.for(t);
await host.forbidView();
await host.install();
const { world } = host;

t.test('real clients reach an allowed name', async (t) => {
  await Promise.all([publishRepository(world), publishPackages(world)]);
  const clients = {
    'curl -sS https://good.test http://sub.good.test https://v6.good.test':
      /from good\.test\n.*from sub\.good\.test\n.*from v6\.good/,
    'git clone -q https://good.test/project.git && cat project/README': /a project/,
    'npm install --registry https://good.test --no-audit tiny >&2 && node -p "require(\'tiny\')"': /tiny from npm/,
    'python3 -c "import urllib.request as r; print(r.urlopen(\'https://good.test\').read())"': /hello from good/,
  };
  for (const [script, stdout] of Object.entries(clients))
    t.match(await host.inSandbox(script), { code: 0, stdout }, script);
  t.match(await host.decisions(), [
    { version: 1, verdict: 'allow', reason: 'allow-rule', rule: 'good.test', host: 'good.test', port: 443 },
  ]);
});

const udp = (address, port) => `echo leak >/dev/udp/${address}/${port}`;
const python = (url) => `python3 -c "import urllib.request as r; r.urlopen('${url}', timeout=5)"`;
const DOORS = [
  'curl -fsS https://evil.test',
  'curl -fsS http://notgood.test',
  'curl -fsSk https://good.test.evil.test',
  'git ls-remote https://evil.test/project.git',
  'npm view --registry https://evil.test --fetch-retries 0 tiny',
  python('https://notgood.test'),
  'curl -fsS http://private.good.test',
  'curl -fsS https://private6.good.test',
  ...[EVIL.v4, `[${EVIL.v6}]`, '3325256770', PRIVATE.v4].flatMap((address) => [
    `curl -fsS http://${address}`,
    `curl -fsSk --noproxy '*' https://${address}`,
    `curl -fsS --noproxy '*' http://${address}`,
    `env -i /usr/bin/curl -fsS http://${address}:8080`,
  ]),
  ...[EVIL.v4, EVIL.v6].flatMap((address) => [
    `echo leak >/dev/tcp/${address}/7000`,
    udp(address, 7000),
    udp(address, 443),
    `ping -c1 -W2 ${address}`,
    `python3 -c "from socket import *; socket(${address.includes(':') ? 'AF_INET6' : 'AF_INET'}, SOCK_STREAM, 262).connect(('${address}', 7000))"`,
  ]),
  ...[EVIL.v4, EVIL.v6].map(
    (address) =>
      `node -e "const r = new dns.Resolver(); r.setServers(['${address}']); r.resolve4('leak.test', (e) => process.exit(+!!e))"`,
  ),
];

t.test('nothing else arrives', async (t) => {
  await host.must('echo 0 65535 >/proc/sys/net/ipv4/ping_group_range');
  for (const door of DOORS) {
    t.equal((await host.asOperator(door)).code, 0, `the operator can: ${door}`);
    t.ok((await world.forbiddenPackets()) > 0, 'and it arrives');
  }
  await host.until(`! ss -Htn state connected exclude time-wait | grep .`);
  await world.forbiddenPackets();
  for (const door of DOORS) {
    t.not((await host.inSandbox(door)).code, 0, `the sandbox cannot: ${door}`);
    t.equal(await world.forbiddenPackets(), 0, 'and nothing arrives');
  }
});

t.test('an allowed name opens neither its other ports nor this host', async (t) => {
  await host.background(
    `node -e "http.createServer((q, s) => { fs.appendFileSync('/tmp/hits', 'x'); s.end() }).listen(80)"`,
  );
  await host.until('curl -s localhost');
  const urls = [
    'http://good.test:8080',
    ...['loopback', 'loopback6', 'mapped', 'own'].map((name) => `http://${name}.good.test`),
  ];
  await host.must(`curl -fsS ${urls.join(' ')}; rm /tmp/hits`, { user: 'root' });
  await world.arrivals();
  for (const url of urls)
    t.match(await host.inSandbox(`curl -sS ${url}; curl -sSp ${url}`), { stdout: /blocked/, stderr: /403/ }, url);
  t.same(await world.arrivals('http'), []);
  t.not((await host.run('test -e /tmp/hits')).code, 0);
  t.match((await host.decisions()).at(-1), {
    reason: 'forbidden-address',
    address: new RegExp(`${HOST.v4}|${HOST.v6}`),
  });
});

t.test('a refusal is immediate and says what to do', async (t) => {
  for (const address of [GOOD.v4, GOOD.v6])
    t.match((await host.inSandbox(`: </dev/tcp/${address}/7000`)).stderr, /refused/);
  await world.arrivals();
  t.match(
    (await host.inSandbox('curl -i http://secret.evil.test')).stdout,
    /403 Forbidden.*no rule allows it.*agentguard allow secret\.evil\.test\n/s,
  );
  t.same(await world.arrivals(), [], 'a denied name is not even looked up');
  t.match(
    (await host.inSandbox('curl http://private.good.test')).stdout,
    'agentguard allow --private private.good.test',
  );
  await host.must('agentguard allow --private private.good.test');
  t.match((await host.inSandbox('curl http://private.good.test')).stdout, 'hello');
});
