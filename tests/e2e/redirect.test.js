import t from 'tap';
import { EVIL, GOOD, RESOLVER } from '../testbed/addresses.js';
import { Host } from '../testbed/host.js';
import { sendRaw, sendToProxy } from '../testbed/raw.js';

const host = await Host.for(t);
await host.forbidView();
await host.install('--allow good.test:8080');
const { world } = host;
const output = async (script) => (await host.inSandbox(script)).stdout;

await host.must('cat >/opt/Get.java', {
  input: `import java.net.*; import java.net.http.*;
    class Get { public static void main(String[] urls) { for (var url : urls) try {
      System.out.print(HttpClient.newHttpClient().send(HttpRequest.newBuilder(URI.create(url)).build(), HttpResponse.BodyHandlers.ofString()).body());
    } catch (Exception e) { System.out.println("failed"); } } }`,
});

t.test('programs that ignore the proxy variables reach an allowed host and no other', async (t) => {
  const clients = [
    ...['-4', '-6'].map((family) => `curl ${family} --noproxy '*' -s https://good.test https://evil.test`),
    'env -i /usr/bin/curl -s http://good.test http://evil.test',
    `env -u NODE_USE_ENV_PROXY node -e "for (const h of ['good', 'evil']) fetch('https://' + h + '.test').then((r) => r.text()).then(console.log, () => {})"`,
    'java -Xshare:auto -XX:TieredStopAtLevel=1 /opt/Get.java http://good.test http://evil.test',
  ];
  for (const client of clients) t.match(await output(client), /^hello from good\.test\s*(failed\s*)?$/, client);
  t.equal(await world.forbiddenPackets(), 0);
});

t.test('the name decides, and the address that the client chose is never dialled', async (t) => {
  for (const [scheme, port] of [
    ['http', 80],
    ['https', 443],
  ]) {
    const get = (name, address) => `curl -fs --noproxy '*' --resolve ${name}:${port}:${address} ${scheme}://${name}`;
    t.match((await host.asOperator(get('good.test', EVIL.v4))).stdout, 'hello');
    t.ok((await world.forbiddenPackets()) > 0, "the operator's goes where it was aimed");
    await host.until('! ss -Htn state connected exclude time-wait | grep .');
    await world.forbiddenPackets();
    t.match(await output(get('good.test', EVIL.v4)), 'hello');
    await world.arrivals();
    t.equal(await output(get('evil.test', GOOD.v4)), '');
    t.same([await world.arrivals(), await world.forbiddenPackets()], [[], 0]);
  }
});

t.test('a ClientHello may be split anywhere', async (t) => {
  const script = `import ssl, sys
out = ssl.MemoryBIO()
try: ssl.create_default_context().wrap_bio(ssl.MemoryBIO(), out, server_hostname=sys.argv[1]).do_handshake()
except ssl.SSLWantReadError: sys.stdout.buffer.write(out.read()[5:])`;
  for (const [name, firstByte] of [
    ['good.test', 0x16],
    ['evil.test', 0x15],
  ]) {
    const { bytes } = await host.run(`python3 - ${name}`, { input: script });
    const cut = bytes.indexOf(name) + 4;
    const stream = Buffer.concat(
      [bytes.subarray(0, 2), bytes.subarray(2, cut), bytes.subarray(cut)].flatMap((part) => [
        Buffer.of(0x16, 3, 1, part.length >> 8, part.length),
        part,
      ]),
    );
    const packets = [stream.subarray(0, 1), stream.subarray(1, 9), stream.subarray(9, 100), stream.subarray(100)];
    t.equal((await host.inSandbox(sendRaw(GOOD.v4, 443, ...packets))).bytes[0], firstByte, `${name}, redirected`);
    const tunnelled = (await host.inSandbox(sendToProxy('CONNECT good.test:443 HTTP/1.1\r\n\r\n', ...packets))).bytes;
    t.equal(tunnelled[tunnelled.indexOf('\r\n\r\n') + 4], firstByte, `${name}, in a tunnel to good.test`);
  }
});

t.test('inside a tunnel the name must agree', async (t) => {
  await world.arrivals();
  for (const [scheme, port] of [
    ['https', 443],
    ['http', 80],
    ['http', 8080],
  ]) {
    await output(`curl -p --connect-to evil.test:${port}:good.test:${port} ${scheme}://evil.test:${port}`);
    t.match((await host.decisions()).at(-1), { reason: 'name-mismatch', host: 'evil.test', opened: 'good.test' });
  }
  t.same(await world.arrivals('http'), []);
});

t.test('DNS carries nothing out', async (t) => {
  const ways = [`@${RESOLVER.v4}`, `@${RESOLVER.v6}`, `@${EVIL.v4}`, `+tcp @${RESOLVER.v4}`, `+tcp @${EVIL.v6}`];
  for (const way of ways) await host.must(`dig ${way} control.evil.test`, { user: 'op' });
  t.equal((await world.arrivals('dns')).length, ways.length, "the operator's queries arrive");
  for (const way of [...ways, '@127.0.0.53']) t.match(await output(`dig ${way} secret.evil.test TXT`), 'NXDOMAIN', way);
  for (const name of ['good.test.evil.test', 'evil\\\\.good.test', '-x 198.51.100.66', '. NS'])
    t.match(await output(`dig ${name}`), 'NXDOMAIN', name);
  t.not((await host.inSandbox('getent hosts secret.evil.test')).code, 0);
  t.same(await world.arrivals(), []);
  t.match((await host.decisions()).at(-1), { verdict: 'deny', via: 'dns', host: 'secret.evil.test' });
  for (const way of ways)
    t.equal(await output(`dig +short ${way} GoOd.TeSt`), `${GOOD.v4}\n`, `an allowed name, ${way}`);
  t.same([...new Set(await world.arrivals('dns'))], ['good.test'], 'its case stays behind');
  t.equal(await output('dig +short good.test TXT'), '"some text"\n');
});

t.test('dnsServers picks the upstream', async (t) => {
  await host.must(
    `echo nameserver 127.0.0.99 >/etc/resolv.conf; echo 'dnsServers: ["${RESOLVER.v6}"]' >>/etc/agentguard/policy.yaml`,
  );
  await host.until('agentguard policy show | grep dnsServers && test ! -e /run/agentguard.lock');
  t.match(await output("curl --noproxy '*' https://chosen.good.test"), 'hello');
});

t.test('transparent: false refuses direct connections', async (t) => {
  await host.must("echo 'transparent: false' >>/etc/agentguard/policy.yaml");
  await host.until("! sandbox-exec curl --noproxy '*' https://good.test && test ! -e /run/agentguard.lock");
  t.equal((await host.inSandbox("curl --noproxy '*' http://good.test")).code, 7);
  t.match(await output('curl https://good.test'), 'hello');
  t.match(await host.run('agentguard verify'), { code: 0, stdout: /note no-view .*No permissions/ });
});
