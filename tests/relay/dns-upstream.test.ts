import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import dns from 'dns-packet';
import t from 'tap';
import { NameServers } from '../../src/relay/dns/upstream.js';

async function serverGiving(rcode) {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  socket.on('message', (query, peer) =>
    socket.send(dns.encode({ ...dns.decode(query), type: 'response', flags: rcode }), peer.port),
  );
  t.teardown(() => socket.close());
  await once(socket, 'listening');
  return `127.0.0.1:${socket.address().port}`;
}

t.test('which answer counts', async (t) => {
  const [answers, knowsNoSuchName, refuses] = await Promise.all([0, 3, 5].map(serverGiving));
  const query = dns.encode({ id: 7, questions: [{ type: 'A', name: 'good.test' }] });
  const rcodeFrom = async (...servers) => dns.decode(await new NameServers(() => servers).ask(query, 'udp')).rcode;

  t.equal(await rcodeFrom(refuses, answers), 'NOERROR', 'a server that refuses is passed over');
  t.equal(await rcodeFrom(knowsNoSuchName, answers), 'NXDOMAIN', 'one that answers is believed');
  t.equal(await rcodeFrom(refuses), 'REFUSED');
});
