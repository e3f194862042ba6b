import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { noticeOf } from '../../src/relay/log/notice.js';
import { Watches } from '../../src/relay/log/watches.js';

const blocked = (host, port = 443, reason = 'default') => ({ host, port, reason, count: 1 });

t.equal(
  noticeOf('default', [blocked('a.test'), blocked('b.test', 22), blocked('c.test', 443, 'private-address')], false),
  `sandbox-exec: blocked a.test:443, b.test:22 and c.test:443.
  Allow them with: agentguard allow a.test b.test:22 && agentguard allow --private c.test\n`,
);
for (const one of [
  blocked('--private'),
  blocked('co.uk'),
  blocked('169.254.1.1', 80, 'address-literal'),
  blocked('a.test', 443, 'deny-rule'),
])
  t.match(
    noticeOf('default', [one], false),
    /^sandbox-exec: blocked \S+\n {2}See what/,
    `no advice to allow ${one.host}`,
  );

t.test('watches are bounded, and one too many is told so', async (t) => {
  const watches = new Watches('default', () => false);
  const server = createServer((client) => watches.serve(client, () => client.end('http'))).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const clients = [];
  t.teardown(() => [server.close(), ...clients.map((client) => client.destroy())]);
  const open = async (opening) => {
    const client = connect(server.address().port, '127.0.0.1');
    clients.push(client);
    await new Promise((resolve) => client.write(opening, resolve));
    return client;
  };
  for (let index = 0; index < 256; index++) await open('AGENTGUARD WATCH\n');
  t.equal(await text(await open('ACL / HTTP/1.1\r\n')), 'http');
  t.match(await text(await open('AGENTGUARD WATCH\n')), 'too many launches');

  watches.note({ ...blocked('trial.invalid'), verdict: 'deny', trial: true });
  for (let index = 0; index < 100; index++) watches.note({ ...blocked(`h${index}.test`), verdict: 'deny' });
  clients[0].write('AGENTGUARD END\n');
  t.match(
    await text(clients[0]),
    /^AGENTGUARD BLOCKED\nsandbox-exec: blocked h0\.test.*h4\.test:443 and many more\.\n/,
  );
});
