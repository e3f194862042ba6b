import { once } from 'node:events';
import { connect, createServer } from 'node:http2';
import t from 'tap';
import { Http2Client } from '../../src/relay/http/http2-client.js';
import { serveHttp2 } from '../../src/relay/http/http2-server.js';
import { callOf, replyOf } from '../testbed/http-ends.js';
import { around, aroundTime, pair, settled, until } from '../testbed/wires.js';

const ignore = () => {};
const answer = (_call, caller) => caller.answer(replyOf(200));

/** What it sends at once goes out before it has heard of the relay's limits, which it would otherwise keep to. */
async function session(t, handle) {
  const [near, far] = await pair(t);
  const options = { createConnection: () => near, peerMaxConcurrentStreams: 1000, maxSendHeaderBlockLength: 1e6 };
  const client = connect('http://good.test', options).on('error', ignore);
  t.teardown(() => client.destroy());
  serveHttp2(far, handle, ({ status }) => replyOf(status));
  return client;
}

const outcomeOf = (stream) =>
  new Promise((resolve) => {
    stream.on('error', ignore).on('response', (headers) => resolve(headers[':status']));
    stream.resume().on('close', () => resolve('reset'));
  });
const isAlive = (client) =>
  new Promise((resolve) => {
    if (client.closed || client.destroyed) return resolve(false);
    client.ping((error) => resolve(!error && !client.closed));
  });

/** HTTP/2 counts 32 bytes for each header, besides its name and value. Repeats compress, and so fit in a few frames. */
function filled(headers, size) {
  const left = size - Object.entries(headers).reduce((sum, pair) => sum + pair.join('').length + 32, 0) - 33;
  const repeats = Array(Math.floor(left / 1000)).fill('a'.repeat(1000 - 33));
  return { ...headers, b: repeats, a: 'a'.repeat(left % 1000) };
}
const REQUEST = { ':method': 'GET', ':scheme': 'http', ':authority': 'good.test', ':path': '/' };

t.test('streams at once', async (t) => {
  const outcomes = await around(100, async (count) => {
    let arrived = 0;
    const client = await session(t, (call, caller) => ++arrived === count && answer(call, caller));
    return Array.from({ length: count }, () => outcomeOf(client.request())).at(-1);
  });
  t.same(outcomes, [200, 'reset']);
});

t.test("a request's headers", async (t) => {
  const ask = async (headers) => outcomeOf((await session(t, answer)).request(headers));
  t.same(await around(64 * 1024, (size) => ask(filled(REQUEST, size))), [200, 431], 'their size, in a first request');
  const later = await around(64 * 1024, async (size) => {
    const client = await session(t, answer);
    await outcomeOf(client.request());
    await isAlive(client);
    return outcomeOf(client.request(filled(REQUEST, size)));
  });
  t.same(later, [200, 'reset'], 'and in a later one');
  const many = (count) => Object.fromEntries(Array.from({ length: count - 4 }, (_, index) => [`a${index}`, 'a']));
  t.same(await around(1024, (count) => ask(many(count))), [200, 'reset'], 'their number');
});

t.test("a reply's headers", async (t) => {
  const outcomes = await around(256 * 1024, async (size) => {
    const [near, far] = await pair(t);
    const server = createServer({ maxSendHeaderBlockLength: 1e6 }).on('sessionError', ignore);
    server.on('stream', (stream) => stream.on('error', ignore).respond(filled({ ':status': 204, date: 'now' }, size)));
    server.emit('connection', far);
    const client = new Http2Client(near);
    return new Promise((resolve) =>
      client.request(callOf(), {
        onReply: ({ status }) => resolve(status),
        onError: ({ message }) => resolve(message),
      }),
    );
  });
  t.match(outcomes, [204, /over 256 KiB/]);
});

t.test('a request that has just begun outlives a reload', async (t) => {
  const [near, far] = await pair(t);
  createServer((_request, response) => response.end()).emit('connection', far);
  const client = new Http2Client(near);
  const ask = () => new Promise((resolve) => client.request(callOf(), { onReply: resolve, onError: resolve }));
  await ask();
  const asking = ask();
  client.close();
  t.match(await asking, { status: 200 });
  await once(far, 'close');
});

t.test('times', async (t) => {
  const idle = await aroundTime(120_000, async (wait) => {
    const client = await session(t, answer);
    await once(client, 'localSettings');
    wait();
    return (await isAlive(client)) && isAlive(client);
  });
  t.same(idle, [true, false], 'with no request');

  const silent = await aroundTime(2 * 3_600_000, async (wait) => {
    let hasArrived = false;
    const client = await session(t, () => {
      hasArrived = true;
    });
    outcomeOf(client.request());
    await until(() => hasArrived);
    await isAlive(client);
    wait();
    return (await isAlive(client)) && isAlive(client);
  });
  t.same(silent, [true, false], 'with a request, and nothing said');
});

t.test('an upload that is not read stops at the window', async (t) => {
  const client = await session(t, ignore);
  const stream = client.request({ ':method': 'PUT' }).on('error', ignore);
  stream.write(Buffer.alloc(16 * 1024 * 1024));
  for (let round = 0; round < 200; round++) await isAlive(client).then(settled);
  const sent = client.socket.bytesWritten;
  t.ok(sent >= 1024 * 1024 && sent < 1.25 * 1024 * 1024, `${sent} bytes were taken`);
});
