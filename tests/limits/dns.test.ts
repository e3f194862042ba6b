import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import dns from 'dns-packet';
import t from 'tap';
import { frame } from '../../src/relay/dns/framing.js';
import { DnsServer } from '../../src/relay/dns/server.js';
import { NameServers } from '../../src/relay/dns/upstream.js';
import { withClock } from '../testbed/clock.js';
import { around, aroundTime, Scripted } from '../testbed/wires.js';

const QUERY = dns.encode({ id: 7, questions: [{ type: 'A', name: 'good.test' }] });
const ANSWER = dns.encode({ id: 7, type: 'response' });
const queryOf = (size) => Buffer.concat([QUERY], size);

async function bound(t, socket = createSocket('udp4')) {
  t.teardown(() => socket.close());
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  return socket;
}

const overTcp = (answer, bytes, options) =>
  withClock(async () => {
    const socket = new Scripted(options);
    new DnsServer(answer).serveStream(socket);
    await socket.bring(bytes);
    return socket;
  });

t.test('the size of a query', async (t) => {
  const answer = async () => ANSWER;
  const expected = [
    { id: 7, rcode: 'NOERROR' },
    { id: 7, rcode: 'FORMERR' },
  ];
  const server = await bound(t, new DnsServer(answer).createDatagramSocket('127.0.0.1'));
  const client = await bound(t);
  const byUdp = await around(1232, async (size) => {
    client.send(queryOf(size), server.address().port, '127.0.0.1');
    return dns.decode((await once(client, 'message'))[0]);
  });
  t.match(byUdp, expected, 'over UDP');
  const replyTo = async (bytes) => dns.streamDecode(Buffer.from((await overTcp(answer, bytes)).written, 'latin1'));
  t.match(await around(1232, (size) => replyTo(frame(queryOf(size)))), expected, 'over TCP');
  t.match(await replyTo(frame(queryOf(60_000)).subarray(0, 4)), expected[1], 'which does not wait for the rest');
});

t.test('a client over TCP', async (t) => {
  const never = () => new Promise(() => {});
  const queries = (count) => Buffer.concat(Array(count).fill(frame(QUERY)));
  t.same(
    await around(256, async (count) => (await overTcp(never, queries(count))).destroyed),
    [false, true],
    'queries at once',
  );
  const isDropped = async (unread) =>
    (await overTcp(async () => Buffer.alloc(unread / 4 - 2), queries(5), { isDeaf: true })).destroyed;
  t.same([await isDropped(128 * 1024), await isDropped(128 * 1024 + 4)], [false, true], 'unread answers');
  t.equal((await overTcp(never, '')).timeout, 30_000, 'silence');
});

t.test('a name server', async (t) => {
  const outcomes = await aroundTime(2500, async (wait) => {
    const [slow, next] = [await bound(t), await bound(t)];
    const answerAs = (socket, flags, { port }) =>
      socket.send(dns.encode({ id: 7, type: 'response', flags }), port, '127.0.0.1');
    next.on('message', (_, peer) => answerAs(next, 3, peer));
    const asking = new NameServers(() => [slow, next].map((one) => `127.0.0.1:${one.address().port}`)).ask(
      QUERY,
      'udp',
    );
    const [, peer] = await once(slow, 'message');
    wait();
    answerAs(slow, 0, peer);
    return dns.decode(await asking).rcode;
  });
  t.same(outcomes, ['NOERROR', 'NXDOMAIN'], 'has a time to answer before the next is asked');

  const server = await bound(t, createSocket({ type: 'udp4', recvBufferSize: 2 ** 20 }));
  server.on('message', (query, { port }) =>
    server.send(dns.encode({ ...dns.decode(query), type: 'response', flags: 3 }), port, '127.0.0.1'),
  );
  const servers = new NameServers(() => [`127.0.0.1:${server.address().port}`]);
  const refused = await around(256, async (count) => {
    const asked = await Promise.allSettled(Array.from({ length: count }, () => servers.lookUp()('good.test')));
    return asked.filter(({ reason }) => reason.code === 'EBUSY').length;
  });
  t.same(refused, [0, 1], "gets only so many of the relay's own look-ups at once");
});
