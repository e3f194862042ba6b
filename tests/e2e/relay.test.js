import t from 'tap';
import { Host } from '../testbed/host.js';
import { sendToProxy } from '../testbed/raw.js';
import { relayPid } from '../testbed/relay-use.js';

const host = await Host.installed(t, '--allow good.test:7000 --allow https://other.test');
const { world } = host;
const output = async (script) => (await host.inSandbox(script)).stdout;

t.test('plain HTTP', async (t) => {
  const kept = await output(
    `curl -sw '%{http_code} %{num_connects}\\n' http://good.test/peer http://evil.test http://good.test/peer`,
  );
  t.match(kept, /^(\d+)\n200 1\n.*403 0\n\1\n200 0\n$/s, 'both sides are kept alive, and each request is judged');
  const headers = JSON.parse(
    await output(
      `curl -H 'Host: evil.test' -H 'Proxy-Authorization: x' -H 'Connection: X-Hop' -H 'X-Hop: 1' -H 'X-Kept: 1' http://good.test/headers`,
    ),
  );
  t.same(
    headers.filter((text) => /evil|good|Proxy|X-/.test(text)),
    ['good.test', 'X-Kept'],
    'Host follows the URL, and hop headers stay behind',
  );
  for (const flags of ['', "-H 'Transfer-Encoding: chunked'", '-0', '-p', '--http2']) {
    const echo = `head -c 3000000 /dev/urandom >f; curl -sS ${flags} --data-binary @f http://good.test/echo | cmp - f && echo same`;
    t.equal(await output(echo), 'same\n', `a body goes both ways unchanged ${flags}`);
  }
  t.match(
    await output(sendToProxy('GET https://good.test/ HTTP/1.1\r\n\r\n')),
    /200 OK.*hello/s,
    'an https URL is fetched over TLS',
  );
  t.match(
    await output(sendToProxy('GET https://a.b.good.test/ HTTP/1.1\r\n\r\n')),
    /502.*ALTNAME/s,
    'whose certificate is checked',
  );
  t.match(await output('curl http://missing.good.test'), /could not be reached.*ENOTFOUND/);
});

t.test('an upgrade is passed on', async (t) => {
  const head =
    'GET http://good.test/ HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Key: a\r\n\r\n';
  t.match(await output(sendToProxy(head, Buffer.from([0x81, 0x82, 0, 0, 0, 0, 104, 105]))), /101 Switching.*hi$/s);
  const atOnce = `printf '${head.replaceAll('\r\n', '\\r\\n')}\\x81\\x82\\0\\0\\0\\0hi' | python3 -c "import socket, sys
s = socket.create_connection(('127.0.0.1', 9090), 10); s.sendall(sys.stdin.buffer.read()); s.shutdown(1)
sys.stdout.buffer.write(s.makefile('rb').read())"`;
  t.match(await output(atOnce), /101 Switching.*hi$/s, 'also for a client that sends all and ends before the answer');
});

t.test('tunnels', async (t) => {
  t.match(
    await output(sendToProxy('CONN', 'ECT good.test:7000 HTTP/1.1\r\n\r\nearly', ' late')),
    /200 .*\r\n\r\nearly late$/s,
  );
  await world.arrivals();
  await output(sendToProxy('CONNECT other.test:443 HTTP/1.1\r\n\r\n', 'not TLS\r\n'));
  t.match((await host.decisions()).at(-1), { verdict: 'deny', reason: 'tls-required' });
  t.match(await output('curl https://other.test'), 'hello');
});

t.test('bad requests and resets do not end it', async (t) => {
  const before = await relayPid(host);
  await world.arrivals();
  const requests = [
    'CONNECT good.test HTTP/1.1',
    'CONNECT good.test\0.evil.test:443 HTTP/1.1',
    'GET / HTTP/1.1',
    'GET ftp://good.test/ HTTP/1.1',
    'GET http://good.test@evil.test/ HTTP/1.1',
    'POST http://good.test/ HTTP/1.1\r\nContent-Length: 1\r\nTransfer-Encoding: chunked',
    '\x01\x02',
  ];
  for (const request of requests)
    t.match(await output(sendToProxy(`${request}\r\n\r\n`)), /^HTTP\/1.1 400/, JSON.stringify(request));
  t.same(await world.arrivals('http'), []);
  const declined = 'GET http://good.test/declined HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: other\r\n\r\n';
  t.match(await output(sendToProxy(declined)), /^HTTP\/1.1 426.*no$/s, 'an upgrade that the server declines');
  await output(sendToProxy(`GET http://good.test/silence/1 HTTP/1.1\r\n\r\n${declined}`));
  t.match(await output('curl http://good.test/reset'), 'could not be reached');
  await host.inSandbox(`node -e "for (let i = 0; i < 200; i++) { const s = net.connect(9090, '127.0.0.1', () => {
    s.write(['CONNECT good.test:7000', 'GET http://good.test/', 'CONNECT evil.test:1'][i % 3] + ' HTTP/1.1\\r\\n\\r\\n');
    setTimeout(() => s.resetAndDestroy(), i % 20) }).on('error', () => {}) }"`);
  t.match(await output('curl https://good.test'), 'hello');
  t.equal(await relayPid(host), before);
});

t.test('it comes back after a crash', async (t) => {
  const before = await relayPid(host);
  await host.must(`kill -KILL ${before}`);
  await host.until('sandbox-exec curl -f https://good.test');
  t.not(await relayPid(host), before);
});

t.test('operators can read the log, and no one else', async (t) => {
  const read = 'cat /var/log/agentguard/decisions.jsonl';
  t.equal((await host.asOperator(read)).code, 0);
  t.not((await host.inSandbox(read)).code, 0);
  t.not((await host.run(read, { user: 'stranger' })).code, 0);
});
