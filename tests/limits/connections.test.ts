import { EventEmitter, once } from 'node:events';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { connect, createSecureContext } from 'node:tls';
import t from 'tap';
import { template } from '../../src/host/templates.js';
import { terminate } from '../../src/relay/inspect/terminate.js';
import { requestToken } from '../../src/relay/inspect/token-request.js';
import { quotas, quotasFor } from '../../src/relay/listen/descriptors.js';
import { hangUpOf } from '../../src/relay/listen/hang-up.js';
import { serveRedirectedTls } from '../../src/relay/listen/redirected-tls.js';
import { scrubbed } from '../../src/relay/log/scrubbed.js';
import { Watches } from '../../src/relay/log/watches.js';
import { dial } from '../../src/relay/upstream/dial.js';
import { Dialler } from '../../src/relay/upstream/dialler.js';
import { Upstream } from '../../src/relay/upstream/pool.js';
import { ServerTrust } from '../../src/relay/upstream/server-trust.js';
import { Masks } from '../../src/secrets/masks.js';
import { callOf, replyOf } from '../testbed/http-ends.js';
import { around, aroundTime, pair, Scripted, serve, settled, until } from '../testbed/wires.js';

const ignore = () => {};
const target = { host: 'good.test', isAddress: false, port: 80, cleartext: true };

t.test('descriptors are shared out, and some are always left', async (t) => {
  const shares = (limit) => Object.values(quotasFor(limit)).map(({ most }) => most);
  const limits = [
    /LimitNOFILE=(\d+)/.exec(template('systemd/agentguard-relay@.service')),
    /ulimit -n (\d+)/.exec(template('program/restart-loop.sh')),
  ];
  for (const [setting, limit] of limits) t.same(shares(Number(limit)), [8192, 16_384, 256], setting);
  t.same([shares(18_431)[0], shares(18_432)[0]], [8191, 8192]);
  t.same(shares(1024), [256, 256, 64]);
});

t.test('connections to servers', async (t) => {
  const port = await serve(t, (socket) => socket.resume());
  const others = Array.from({ length: quotas.dialled.most - 1 }, () => new EventEmitter());
  for (const other of others) quotas.dialled.add(other);
  const last = await dial(['127.0.0.1'], port);
  await t.rejects(dial(['127.0.0.1'], port), /connections to servers are open already/);
  connect({ socket: last }).on('error', ignore).destroy();
  await until(() => !quotas.dialled.isFull);
  t.ok((await dial(['127.0.0.1'], port)).destroy(), 'one that closes makes room, also from under its TLS');
  for (const other of others) other.emit('close');
});

t.test('the time for a client to show what it wants', async (t) => {
  const servers = {
    'the proxy': (socket) => new Watches('default', ignore).serve(socket, ignore),
    'redirected TLS': (socket) => serveRedirectedTls({}, socket),
    'an inspected handshake': (socket) => terminate(socket, createSecureContext()),
  };
  for (const [name, start] of Object.entries(servers)) {
    const closed = await aroundTime(15_000, async (wait) => {
      const [, far] = await pair(t);
      start(far);
      wait();
      for (let turn = 0; turn < 5; turn++) await settled();
      return far.destroyed;
    });
    t.same(closed, [false, true], name);
  }
});

t.test('the time for a server', async (t) => {
  const outcomeOf = (work) =>
    work.then(
      () => 'done',
      ({ message }) => message,
    );
  const silent = await serve(t, ignore);
  const dialled = await aroundTime(30_000, (wait) => {
    const dialling = dial(['127.0.0.1'], silent);
    wait();
    return outcomeOf(dialling);
  });
  t.same(dialled, ['done', 'no answer in 30 seconds'], 'to accept');

  const secured = await aroundTime(30_000, async (wait) => {
    const [near, far] = await pair(t);
    const securing = outcomeOf(new ServerTrust([]).secure(near, target));
    wait();
    far.end();
    return securing;
  });
  t.match(secured, [/disconnected/, /no TLS handshake in 30 seconds/], 'to shake hands');

  const proxied = await aroundTime(60_000, async (wait) => {
    let proxy = null;
    const port = await serve(t, (socket) => socket.once('data', () => (proxy = socket)));
    const resolver = { resolve: async () => [{ address: '127.0.0.1' }] };
    const dialler = new Dialler({ proxy: () => ({ url: `http://127.0.0.1:${port}` }), resolver });
    const opening = outcomeOf(dialler.tunnel({ target, candidates: [], isProxied: true }));
    await until(() => proxy);
    wait();
    proxy.write('HTTP/1.1 200 OK\r\n\r\n');
    return opening;
  });
  t.same(proxied, ['done', 'the upstream proxy does not answer'], 'as a proxy, to open a tunnel');

  async function askForToken(size, wait = ignore) {
    const request = (_pass, _call, { onReply }) => {
      wait();
      onReply(replyOf(200, Readable.from([Buffer.alloc(size)])));
      return ignore;
    };
    return outcomeOf(
      requestToken(
        { admitRefresh: async () => ({}) },
        { request },
        { url: 'https://good.test/', type: 'text/plain', body: '' },
      ),
    );
  }
  t.match(await aroundTime(30_000, (wait) => askForToken(1, wait)), ['done', /no answer in 30/], 'to give a token');
  t.match(await around(256 * 1024, askForToken), ['done', /too long/], 'whose answer has a size too');
});

t.test('what a held connection sends early', async (t) => {
  const closed = await around(256 * 1024, async (size) => {
    const socket = new Scripted();
    hangUpOf(socket)(ignore);
    await socket.bring(Buffer.alloc(size));
    return socket.destroyed;
  });
  t.same(closed, [false, true]);
});

t.test('connections that are kept for one server', async (t) => {
  const closed = await around(128, async (count) => {
    const sockets = Array.from({ length: count }, () => new Scripted());
    const unused = [...sockets];
    const upstream = new Upstream({ forRequests: async () => unused.pop() });
    const permit = { target, candidates: [{ address: '192.0.2.1' }], isProxied: false };
    for (const _ of sockets) upstream.request(permit, callOf(), { onReply: ignore });
    await until(() => sockets.every(({ written }) => written));
    await Promise.all(sockets.map((socket) => socket.bring('HTTP/1.1 204 No Content\r\n\r\n')));
    return sockets.filter(({ destroyed }) => destroyed).length;
  });
  t.same(closed, [0, 1]);
});

t.test('the targets that a notice keeps', async (t) => {
  const notices = await around(64, async (count) => {
    const watches = new Watches('default', ignore);
    const [near, far] = await pair(t);
    watches.serve(far, ignore);
    near.write('AGENTGUARD WATCH\n');
    await once(far, 'data').then(settled);
    for (let port = 1; port <= count; port++)
      watches.note({ verdict: 'deny', reason: 'default', host: 'a.test', port });
    near.write('AGENTGUARD END\n');
    return text(near);
  });
  t.match(notices, ['and 59 more', 'and many more']);
});

t.test('a path in the log', async (t) => {
  t.same(await around(1024, (size) => scrubbed({ path: '/'.repeat(size) }, new Masks([])).path.length), [1024, 1024]);
});
