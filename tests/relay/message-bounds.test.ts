// A request that ran into the next one on a kept connection could pass a path rule, or carry off the next one's key.
import { EventEmitter, once } from 'node:events';
import { Duplex } from 'node:stream';
import t from 'tap';
import { readRequestHead } from '../../src/relay/http/head.js';
import { Http1Client } from '../../src/relay/http/http1-client.js';
import { messageOf } from '../../src/relay/http/http2-stream.js';

t.test('CONNECT with a path is no request', async (t) => {
  t.match(readRequestHead('CONNECT good.test:443 HTTP/1.1'), { url: 'good.test:443' });
  for (const url of ['/a', 'https://good.test'])
    t.throws(() => readRequestHead(`CONNECT ${url} HTTP/1.1`), /host and a port/);
});

t.test('a connection is not kept after a body that the server may have left unread', async (t) => {
  async function isKept(method, text) {
    const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
    const client = new Http1Client(socket);
    const call = { method, url: '/', host: 'good.test', headers: [], body: Buffer.from(text), trailers: [] };
    await new Promise((onReply) => {
      client.request(call, { onReply });
      socket.push('HTTP/1.1 204 No Content\r\n\r\n');
    });
    return client.isUsable;
  }
  t.same([await isKept('GET', ''), await isKept('POST', 'a'), await isKept('GET', 'a')], [true, true, false]);
});

t.test('a body of HTTP/2 that ends before its length is cut short, even by a reset with no error', async (t) => {
  async function isComplete(text) {
    const stream = Object.assign(new EventEmitter(), { rstCode: 0, resume() {} });
    const { body } = messageOf(stream, { 'content-length': '4' }, 0);
    stream.emit('data', Buffer.from(text));
    stream.emit('end');
    await once(body.resume(), 'close');
    return body.readableEnded;
  }
  t.same([await isComplete('four'), await isComplete('fo')], [true, false]);
});
