import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { GOOD, HTTP2_PORT } from '../testbed/addresses.js';
import { Host } from '../testbed/host.js';
import { setPolicy } from '../testbed/inspection.js';
import { relayPid, useOf } from '../testbed/relay-use.js';
import { quote } from '../testbed/shell.js';

const host = await Host.installed(t);
const { world } = host;
const inspect = ['good.test', `good.test:${HTTP2_PORT}`];
await setPolicy(host, { allow: [...inspect, 'good.test:7000', 'other.test'], inspect });
const pid = await relayPid(host);

// As the sandbox's user but with no launch, which needs a connection and the disk itself.
const asSandbox = async (script) => (await host.run(`exec 2>&1; ${script}`, { user: 'ai-sandbox' })).stdout;
const CURL = 'curl -sS --cacert /etc/agentguard/trust-bundle.pem';
const PROXIED = `${CURL} -x 127.0.0.1:9090`;
const redirected = (port) => `${CURL} --resolve other.test:${port}:${GOOD.v4}`;
const WAYS = [
  `${PROXIED} http://other.test`,
  `${PROXIED} https://other.test`,
  `${redirected(80)} http://other.test`,
  `${redirected(443)} https://other.test`,
  `${PROXIED} https://good.test`,
  `${PROXIED} https://good.test:${HTTP2_PORT}`,
];
const DIG = 'dig +tries=1 +time=2 other.test';
const everyWay = (path = '') => asSandbox(WAYS.map((way) => `${way}/${path}`).join('\n'));
const greetings = (text) => text.match(/hello from/g)?.length ?? 0;

t.test('with no descriptors left, nothing goes out unrecorded, and the relay recovers', async (t) => {
  // Only its own user may lower its limits where root lacks CAP_SYS_RESOURCE.
  const limit = (soft) => host.must(`prlimit --pid ${pid} --nofile=${soft}:`, { user: 'egress-relay' });
  const usual = (await host.must(`awk '/open files/ { print $4 }' /proc/${pid}/limits`)).trim();
  const firstFree = Number(await host.must(`n=0; while [[ -L /proc/${pid}/fd/$n ]]; do ((++n)); done; echo $n`));
  const served = [];
  for (const spare of [0, 1, 2, 3]) {
    await limit(firstFree + spare);
    const logged = (await host.decisions()).length;
    served.push(greetings(await everyWay()));
    const allowed = (await host.decisions()).slice(logged).filter(({ verdict }) => verdict === 'allow');
    t.ok((await world.arrivals('http')).length <= allowed.length, `with ${spare} to spare`);
  }
  t.equal(served[0], 0);
  await limit(usual);
  t.equal(greetings(await everyWay()), WAYS.length);
});

t.test('with a full log disk, nothing goes out until there is room', async (t) => {
  await host.must(`cd /var/log; mkdir small; mount -t tmpfs -o size=64k,mode=777 tmpfs small
    cat /dev/zero >small/filler || mount --bind small agentguard`);
  await host.until(`${PROXIED} http://other.test | grep -q 'log cannot be written'`, { user: 'ai-sandbox' });
  await world.arrivals();
  const said = await everyWay();
  t.equal(greetings(said), 0, said);
  t.match(said, /Is its disk full.*response 503/s);
  t.match(await asSandbox(DIG), 'SERVFAIL');
  t.same(await world.arrivals('http'), []);

  await host.must('rm /var/log/small/filler');
  t.equal(greetings(await everyWay()), WAYS.length);
  t.equal((await world.arrivals('http')).length, WAYS.length);
  t.equal((await host.decisions()).filter(({ via }) => via === 'redirect').length, 2, 'and the log goes on');
  await host.must('umount -l /var/log/agentguard');
  // The relay looks for its log by name once a second.
  await host.until(
    `setpriv --reuid=ai-sandbox ${PROXIED} http://back.test; grep back.test /var/log/agentguard/decisions.jsonl`,
  );
});

const CROWD = `
import os, resource, socket, time
resource.setrlimit(resource.RLIMIT_NOFILE, (9000, 9000))
tunnels = []
while len(tunnels) < 8500:
    tunnel = socket.create_connection(('127.0.0.1', 9090))
    tunnel.sendall(b'CONNECT good.test:7000 HTTP/1.1\\r\\n\\r\\n')
    if b' 200 ' not in tunnel.recv(999): break
    tunnels.append(tunnel)
open('/tmp/full', 'w')
while not os.path.exists('/tmp/leave'): time.sleep(0.05)
tunnels[0].sendall(b'echo')
print(len(tunnels), tunnels[0].recv(4).decode())`;

t.test('past 8,192 connections the next is told so, and all else goes on', async (t) => {
  await host.until(`! ss -Htnp state connected '( sport < :1024 )' | grep -q pid=${pid},`);
  const crowding = asSandbox(`python3 -c ${quote(CROWD)}; touch /tmp/full`);
  await host.until('test -e /tmp/full', { patience: 100_000 });
  t.match(await asSandbox(`${WAYS[0]} -i`), /^HTTP\/1.1 503.*too-many-connections.*8192 connections open/s);
  t.match(await asSandbox(WAYS[2]), '8192 connections open');
  t.match(await asSandbox(WAYS[3]), 'alert internal error');
  t.match(await asSandbox(DIG), GOOD.v4, 'DNS over UDP');
  t.match(await host.inSandbox('echo ran'), {
    code: 0,
    stdout: 'ran\n',
    stderr: /^sandbox-exec: something was blocked/,
  });
  await host.must('agentguard allow new.test');
  t.match(await asSandbox('dig +tries=1 new.test'), 'NOERROR', 'the control socket');
  t.match(await host.must('tail -20 /var/log/agentguard/decisions.jsonl'), 'too-many-connections', 'the log');
  await host.must('touch /tmp/leave');
  t.equal(await crowding, '8192 echo\n');
  await host.until(`${WAYS[0]} -f`, { user: 'ai-sandbox' });
  t.equal(await relayPid(host), pid);
});

t.test('a slow reader at either end costs little memory', async (t) => {
  const before = await useOf(host, pid);
  const stalled = WAYS.flatMap((way) => [
    `${way}/api/download?megabytes=1000 | sleep 600 &`,
    `${way}/api/events -H Expect: -T - </dev/zero &`,
  ]);
  await host.background(`echo $$ >/tmp/stalled; ${stalled.join('\n')} wait`, { user: 'ai-sandbox' });
  for (let arrived = 0; arrived < stalled.length; await sleep(50)) arrived += (await world.arrivals('http')).length;
  let use = before;
  for (let read = 0; use.read !== read && use.read - before.read < 1e9; use = await useOf(host, pid)) {
    read = use.read;
    await sleep(300);
  }
  t.ok(use.descriptors >= before.descriptors + stalled.length, 'the transfers are open');
  t.ok(use.read - before.read < 300e6, `of 12 GB and more, it read ${use.read - before.read} bytes`);
  t.ok(use.memory - before.memory < 100, `it grew by ${use.memory - before.memory} MB`);
  t.equal(greetings(await everyWay()), WAYS.length, 'others go on');
  await host.must('kill -- -$(cat /tmp/stalled)');
});

t.test('an endless file is refused', async (t) => {
  for (const command of ['allow --file /dev/zero', 'policy check /dev/zero', 'snapshot create /dev/zero'])
    t.match((await host.run(`agentguard ${command}`)).stderr, 'the file is over 16 MiB', command);
});
