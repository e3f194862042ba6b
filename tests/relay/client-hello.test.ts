import { deepStrictEqual } from 'node:assert';
import { Duplex } from 'node:stream';
import { connect } from 'node:tls';
import fc from 'fast-check';
import t from 'tap';
import { MAX_HELLO, readClientHello } from '../../src/relay/listen/client-hello.js';
import { openingOf } from '../../src/relay/listen/opening.js';
import { cut, cuts, damaged, holds } from '../testbed/properties.js';

/** What Node's own TLS client sends first. */
const realHello = (servername) =>
  new Promise((resolve) => connect({ servername, socket: new Duplex({ read() {}, write: resolve }) }));

const record = (bytes) => Buffer.concat([Buffer.from([0x16, 3, 1, bytes.length >> 8, bytes.length]), bytes]);
const hello = await realHello('good.test');
const message = hello.subarray(5);
const GOOD = { valid: true, name: 'good.test' };

t.test('it is read the same however it is cut into records, and is incomplete until its last byte', async (t) => {
  const ends = fc.uniqueArray(fc.integer({ min: 1, max: message.length - 1 }), { maxLength: 20 });
  const property = fc.property(ends, fc.nat(), (offsets, stop) => {
    const edges = [0, ...offsets.sort((a, b) => a - b), message.length];
    const bytes = Buffer.concat(edges.slice(1).map((end, index) => record(message.subarray(edges[index], end))));
    return (
      readClientHello(bytes)?.name === 'good.test' &&
      readClientHello(bytes.subarray(0, stop % bytes.length)) === undefined
    );
  });
  await holds(t, property, 500);
  t.same(readClientHello(Buffer.concat([...message].map((byte) => record(Buffer.of(byte))))), GOOD, 'a byte a record');
});

t.test('an opening, however damaged, is judged the same wherever it is cut', (t) => {
  const starts = fc.constantFrom(hello.toString('latin1'), 'GET / HTTP/1.1', 'PRI * HTTP/2.0', 'SSH-2.0', '\x15\x03');
  const property = fc.property(
    damaged(starts, ['\0', '\xff', '\x16']),
    cuts,
    fc.constantFrom(80, 443, 8443),
    (text, offsets, port) => {
      const bytes = Buffer.from(text, 'latin1');
      const soFar = cut(bytes, offsets).map((_, index, all) => Buffer.concat(all.slice(0, index + 1)));
      deepStrictEqual(soFar.map((some) => openingOf(some, port)).find(Boolean), openingOf(bytes, port));
    },
  );
  return holds(t, property, 2000);
});

const sized = (width, bytes) =>
  Buffer.concat([Buffer.from([bytes.length >> 16, bytes.length >> 8, bytes.length].slice(-width)), bytes]);
const extension = (type, bytes) => Buffer.concat([Buffer.of(0, type), sized(2, bytes)]);
const serverName = (name) => extension(0, sized(2, Buffer.concat([Buffer.of(0), sized(2, Buffer.from(name))])));
const built = (...extensions) =>
  record(
    Buffer.concat([Buffer.of(1), sized(3, Buffer.concat([Buffer.alloc(38), sized(2, Buffer.concat(extensions))]))]),
  );

t.test('what is not one name', async (t) => {
  t.same(readClientHello(await realHello(undefined)), { valid: true, name: undefined });
  t.same(readClientHello(built(serverName('good.test'), serverName('evil.test'))), { valid: false });
  const padded = (size) =>
    built(serverName('good.test'), extension(21, Buffer.alloc(size - built(serverName('good.test')).length - 4)));
  t.same(readClientHello(padded(MAX_HELLO)), GOOD);
  t.same(readClientHello(padded(MAX_HELLO + 1)), { valid: false });
  const afterAlert = Buffer.concat([Buffer.of(0x15, 3, 1, 0, 2, 1, 90), hello]);
  t.same(openingOf(afterAlert, 8443), { speaks: 'tls', hello: { valid: false } }, 'an alert in front hides nothing');
});

t.test('other openings', async (t) => {
  const speaks = (text, port) => openingOf(Buffer.from(text), port)?.speaks;
  t.same(
    [speaks('SSH-2.0', 443), speaks('GE', 8080), speaks('GET /', 8080), speaks('GET key', 6379)],
    ['other', undefined, 'http', 'other'],
  );
  t.same([speaks('get /', 80), speaks('PRI * HTTP/2.0', 80)], ['http', 'other']);
});
