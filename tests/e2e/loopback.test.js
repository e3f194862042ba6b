import t from 'tap';
import { EVIL, HOST } from '../testbed/addresses.js';
import { Host } from '../testbed/host.js';
import { checked } from '../testbed/shell.js';

const host = await Host.for(t);
await host.forbidView();
const { world } = host;

const server = (port, notes) => `node -e "const note = (text) => fs.appendFileSync('${notes}', text);
  net.createServer((s) => { note('tcp\\n'); s.on('error', () => {}).end('served\\n') }).listen(${port});
  dgram.createSocket('udp6').on('message', () => note('udp\\n')).bind(${port})"`;
const fetchFrom = (address, port) => `timeout 1 cat </dev/tcp/${address}/${port}`;
const hits = async (notes) => (await host.run(`cat ${notes}; : >${notes}`)).stdout.split('\n').filter(Boolean);
const ADDRESSES = ['127.0.0.1', '127.8.8.8', '::1', '::ffff:127.0.0.1', '0.0.0.0', HOST.v4, HOST.v6];

// A container's published port, as Docker makes it, and a firewall of the kind that ufw is.
await host.must(`nft -f - <<'RULES'
table ip docker {
  chain out { type nat hook output priority -100; fib daddr type local tcp dport 5432 dnat to ${EVIL.v4}:8080; }
}
table inet other {
  chain out { type filter hook output priority -5; ct mark set 7; accept; }
  chain in { type filter hook input priority 0; iif lo accept; ct state invalid drop; }
}
RULES`);
await host.background(server(5000, '/home/stranger/notes'), { user: 'stranger' });
await host.until(fetchFrom('127.0.0.1', 5000));
await host.install();

t.test("someone else's service", async (t) => {
  await hits('/home/stranger/notes');
  const tries = ADDRESSES.map((address) => `${fetchFrom(address, 5000)}; echo >/dev/udp/${address}/5000`).join('\n');
  const { stdout, stderr } = await host.inSandbox(tries);
  t.same([stdout, stderr.match(/connect: Connection refused/g)?.length], ['', ADDRESSES.length]);
  await host.asOperator(tries);
  await host.until(`test $(wc -l </home/stranger/notes) -ge ${ADDRESSES.length * 2}`);
  t.equal((await hits('/home/stranger/notes')).length, ADDRESSES.length * 2, "only the operator's arrived");
});

t.test('nor with data in the SYN, by TCP Fast Open', async (t) => {
  const listen = `from socket import *
s = create_server(('127.0.0.1', 5001)); s.setsockopt(IPPROTO_TCP, TCP_FASTOPEN, 5)
for _ in range(9):
    try: print(s.accept()[0].recv(9).decode(), flush=True)
    except OSError: pass`;
  const send = (word) =>
    `python3 -c "from socket import *; socket().sendto(b'${word}', MSG_FASTOPEN, ('127.0.0.1', 5001))"`;
  await host.must('echo 3 >/proc/sys/net/ipv4/tcp_fastopen');
  await host.background(`python3 -c "${listen}" >early`, { user: 'stranger' });
  // The first connection fetches the cookie, which every user of the machine then shares.
  await host.until(send('first'), { user: 'op' });
  await host.inSandbox(send('leak'));
  await host.asOperator(send('control'));
  await host.until('grep control /home/stranger/early');
  t.equal(await host.must('cat /home/stranger/early'), 'first\ncontrol\n');
  t.match(await host.must('nstat -az TcpExtTCPFastOpenPassive'), /Passive +1 /, 'the control did come in its SYN');
});

t.test('nor where conntrack is told to look away', async (t) => {
  await host.must(
    "nft 'add table inet raw; add chain inet raw out { type filter hook output priority raw; }; add rule inet raw out tcp dport 5000 notrack'",
  );
  t.equal((await host.inSandbox(fetchFrom('127.0.0.1', 5000))).stdout, '');
  t.equal((await host.asOperator(fetchFrom('127.0.0.1', 5000))).stdout, 'served\n');
  await host.must('nft delete table inet raw');
});

t.test('hostPorts opens a service and a published port, until it is taken back', async (t) => {
  const both = `${fetchFrom('::1', 5000)}; curl -s --noproxy '*' ${HOST.v4}:5432`;
  t.equal((await host.inSandbox(both)).stdout, '');
  t.equal(await world.forbiddenPackets(), 0);
  await host.must('agentguard allow --host-port 5000 --host-port 5432', { user: 'op' });
  t.match((await host.inSandbox(both)).stdout, /served\nhello/);
  t.not((await host.inSandbox(`curl --noproxy '*' ${EVIL.v4}:8080 || ${fetchFrom(EVIL.v4, 5432)}`)).code, 0);
  t.equal((await host.run('agentguard verify')).code, 0);
  await host.must('agentguard remove --host-port 5000 --host-port 5432');
  t.equal((await host.inSandbox(both)).stdout, '');
});

t.test("the agent's own server", async (t) => {
  const notes = '/var/lib/ai-sandbox/notes';
  await host.background(`sandbox-exec ${server(3000, notes)}`, { user: 'op' });
  await host.until(fetchFrom('127.0.0.1', 3000));
  const tries = ADDRESSES.map((address) => fetchFrom(address, 3000)).join('\n');
  for (const run of [host.inSandbox(tries), host.asOperator(tries)])
    t.equal((await run).stdout, 'served\n'.repeat(ADDRESSES.length));
  await hits(notes);
  for (const address of Object.values(HOST)) {
    t.equal(
      await checked(world.run(fetchFrom(address, 5000))),
      'served\n',
      "another machine reaches a stranger's server",
    );
    t.not((await world.run(`timeout 1 bash -c ': </dev/tcp/${address}/3000'`)).code, 0, "and not the agent's");
  }
  t.same(await hits(notes), []);
});

t.test('a kernel that declines to rewrite the answer still lets nothing through', async (t) => {
  await host.dropOwnedTable();
  await host.must(`rule=$(nft --handle list chain inet agentguard_egress turn_back | awk '/ set / { print $NF }')
    nft delete rule inet agentguard_egress turn_back handle $rule`);
  await hits('/home/stranger/notes');
  const tries = ['127.0.0.1', '::1'].map((address) => `timeout 1 bash -c '${fetchFrom(address, 5000)}'`).join('\n');
  t.match(await host.run(tries, { user: 'ai-sandbox' }), { code: 124, stdout: /^$/ });
  t.equal((await host.asOperator(tries)).stdout, 'served\nserved\n');
  t.same(await hits('/home/stranger/notes'), ['tcp', 'tcp']);
  await host.install();
});

t.test('other users can neither use the relay nor pose as it', async (t) => {
  const { ports } = (await host.json('cat /var/lib/agentguard/receipt.json')).site.profiles[0];
  await world.arrivals();
  const uses = [
    `curl -x 127.0.0.1:9090 http://good.test`,
    `curl -x 127.0.0.1:${ports.proxy} http://good.test`,
    `curl -H 'Host: good.test' [::1]:${ports.http}`,
    `dig +tries=1 +time=1 @127.0.0.1 -p ${ports.dns} good.test`,
  ];
  for (const use of uses) t.not((await host.run(use, { user: 'stranger' })).code, 0, use);
  t.same(await world.arrivals(), []);

  await host.stop('relay@default');
  t.match((await host.run(server(ports.proxy, '/dev/null'), { user: 'stranger' })).stderr, 'EACCES');
  // As in a container, where any user may take any port.
  await host.must('echo 0 >/proc/sys/net/ipv4/ip_unprivileged_port_start');
  await host.background(server(ports.proxy, '/home/stranger/posed'), { user: 'stranger' });
  await host.until(`ss -Hltn sport = ${ports.proxy} | grep .`);
  t.equal((await host.inSandbox('true')).code, 125);
  t.equal((await host.run(fetchFrom('127.0.0.1', 9090), { user: 'ai-sandbox' })).stdout, '');
  t.same(await hits('/home/stranger/posed'), []);
});
