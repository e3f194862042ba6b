import { mock } from 'node:test';
import t from 'tap';
import { withClock } from '../testbed/clock.js';
import { clientEnd, replyOf, serverEnd } from '../testbed/http-ends.js';
import { around, aroundTime, settled } from '../testbed/wires.js';

const KIB = 1024;
const GET = 'GET / HTTP/1.1\r\n\r\n';
const CHUNKED = 'POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n';
const padded = (start, size, end) => start.padEnd(size - end.length, 'a') + end;

const statusesOf = (...chunks) =>
  withClock(async () => {
    const { socket, statuses } = serverEnd();
    await socket.bring(...chunks, '');
    return `${statuses()}`;
  });

t.test('sizes', async (t) => {
  const cases = {
    'a head': [64 * KIB, (size) => padded('GET / HTTP/1.1\r\nA: ', size, '\r\n\r\n'), 431],
    'a method': [32, (size) => `${'A'.repeat(size)} / HTTP/1.1\r\n\r\n`, 400],
    'the names in Connection': [16, (size) => `GET / HTTP/1.1\r\nConnection: ${Array(size).fill('a')}\r\n\r\n`, 400],
    "a chunk's size line": [KIB, (size) => `${CHUNKED}${padded('1;', size, '\r\n')}a\r\n0\r\n\r\n`, 400],
    trailers: [64 * KIB, (size) => `${CHUNKED}0\r\n${padded('A: ', size, '\r\n\r\n')}`, 400],
  };
  for (const [name, [limit, request, status]] of Object.entries(cases))
    t.same(await around(limit, (size) => statusesOf(request(size))), ['200', `${status}`], name);
  t.equal(await statusesOf(padded('GET /', 64 * KIB, '')), '431', 'the refusal does not wait for the end of the head');

  const replies = await around(256 * KIB, async (size) => {
    const { socket, heard } = clientEnd();
    await socket.bring(padded('HTTP/1.1 204 No Content\r\nA: ', size, '\r\n\r\n'));
    return heard;
  });
  t.match(replies, [{ reply: { status: 204 } }, { error: /head is over 256 KiB/ }], "a reply's head");
});

t.test('times', async (t) => {
  const statuses = await aroundTime(15_000, async (wait) => {
    const { socket, statuses } = serverEnd();
    await socket.bring('GET / HT');
    wait();
    await socket.bring('TP/1.1\r\n\r\n');
    return `${statuses()}`;
  });
  t.same(statuses, ['200', '408'], 'from the first byte of a head to its last');

  for (const [name, sent] of Object.entries({ 'a request': GET, nothing: '', 'empty lines': '\r\n\r\n' })) {
    const closed = await aroundTime(120_000, async (wait) => {
      const { socket } = serverEnd();
      await socket.bring(sent);
      wait();
      return socket.destroyed;
    });
    t.same(closed, [false, true], `waiting for a request, after ${name}`);
  }

  await withClock(async (tick) => {
    const { socket } = serverEnd({ handle() {} });
    await socket.bring(GET);
    tick(3_599_999);
    t.same([socket.destroyed, socket.timeout], [false, 3_600_000], "a request under way is left to the socket's hour");
  });

  const usable = await around(29_999, async (time) => {
    const now = mock.method(performance, 'now', () => 0);
    const { socket, client } = clientEnd();
    await socket.bring('HTTP/1.1 204 No Content\r\n\r\n');
    now.mock.mockImplementation(() => time);
    const { isUsable } = client;
    now.mock.restore();
    return isUsable;
  });
  t.same(usable, [true, false], 'a kept connection to a server');
});

const AMBIGUOUS_FIELDS = [
  'Content-Length: 5\r\nTransfer-Encoding: chunked',
  'Transfer-Encoding: chunked\r\nContent-Length: 5',
  'Content-Length: 5\r\nContent-Length: 5',
  'Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked',
  ...['5, 5', '+5', '-5', '0x5', '5.0', '5e0', '', '5 5', '5\xa0', '9'.repeat(16)].map(
    (text) => `Content-Length: ${text}`,
  ),
  ...['gzip, chunked', 'chunked, identity', 'identity', '"chunked"', '\vchunked', 'chunked\xa0', ''].map(
    (text) => `Transfer-Encoding: ${text}`,
  ),
  'Content-Length : 5',
  ' Content-Length: 5',
  'Transfer-Encoding:\r\n chunked',
  'A: b\nContent-Length: 5',
  'A: b\rContent-Length: 5',
  'A: b\0',
  'Host: a.test\r\nHost: b.test',
];
const AMBIGUOUS_CHUNKS = [
  ...['0x1', '+1', ' 1', '1 ', '', '1;a\nb', '1;a\rb', '10000000000000001'].map((size) => `${size}\r\na\r\n0\r\n\r\n`),
  '1\na\r\n0\r\n\r\n',
  '1\r\na\n0\r\n\r\n',
  '1\r\nab\r\n0\r\n\r\n',
  '0\r\n\n',
  '0\r\nContent-Length: 5\r\n\r\n',
  '0\r\nGET / HTTP/1.1\r\n\r\n',
];

t.test('what two readers could frame differently is refused, and nothing after it is read', async (t) => {
  const framings = (version) => [
    ...AMBIGUOUS_FIELDS.map((fields) => `${version(1)}\r\n${fields}\r\n\r\n0\r\n\r\n`),
    ...AMBIGUOUS_CHUNKS.map((chunks) => `${version(1)}\r\nTransfer-Encoding: chunked\r\n\r\n${chunks}`),
    `${version(0)}\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`,
  ];
  t.equal(
    await statusesOf(`${CHUNKED}1\r\na\r\n0\r\n\r\n${GET}`),
    '200,200',
    'a sound request is followed by the next',
  );
  for (const request of framings((minor) => `POST / HTTP/1.${minor}`))
    t.equal(await statusesOf(request + GET), '400', JSON.stringify(request));
  for (const reply of framings((minor) => `HTTP/1.${minor} 200 OK`)) {
    const { socket, heard } = clientEnd();
    await socket.bring(reply, '');
    t.same([heard.reply, socket.destroyed], [undefined, true], JSON.stringify(reply));
  }
});

t.test('a peer that does not read stops the other from sending', (t) =>
  withClock(async () => {
    const FLOOD = 4096 * KIB;
    const isBounded = (taken, name) => t.ok(taken > 0 && taken <= 256 * KIB, `${name}: ${taken} bytes were taken`);
    const request = padded('GET /', 500, ' HTTP/1.1\r\n\r\n');
    const requests = request.repeat(128);
    const answerLater = (_call, caller) => setImmediate(() => caller.answer(replyOf(200)));

    isBounded(
      await serverEnd({
        isDeaf: true,
        handle: (_call, caller) => caller.answer(replyOf(200, Buffer.alloc(KIB))),
      }).socket.flood(requests, FLOOD),
      'requests whose answers are not read',
    );

    const piped = serverEnd({ handle: answerLater });
    const sent = await piped.socket.flood(requests, FLOOD);
    isBounded(sent, 'requests that come faster than their answers');
    while (piped.socket.written.length < (sent / request.length) * piped.socket.written.indexOf('HTTP', 1))
      await settled();
    t.equal(piped.statuses().length, sent / request.length, 'each of those is answered in the end');

    const upload = serverEnd({ handle() {} }).socket;
    await upload.bring('PUT / HTTP/1.1\r\nContent-Length: 999999999\r\n\r\n');
    isBounded(await upload.flood('a'.repeat(64 * KIB), FLOOD), 'an upload');

    const download = clientEnd({ onReply() {} }).socket;
    await download.bring('HTTP/1.1 200 OK\r\n\r\n');
    isBounded(await download.flood('a'.repeat(64 * KIB), FLOOD), 'a download');

    const { socket, heard } = clientEnd();
    await socket.bring('HTTP/1.1 100 Continue\r\n\r\n'.repeat(1000));
    t.equal(heard.continues, 1, 'a server that repeats 100 Continue');

    let body = null;
    const chunks = Buffer.from(`1;${'a'.repeat(1000)}\r\na\r\n`.repeat(60));
    await serverEnd({ handle: (call) => ({ body } = call) }).socket.bring(CHUNKED, chunks);
    t.not(body.read(1).buffer, chunks.buffer, 'unread content does not keep its padding');
  }),
);
