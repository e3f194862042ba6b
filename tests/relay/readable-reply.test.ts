import t from 'tap';
import { maskReply } from '../../src/relay/inspect/readable-reply.js';
import { Masks } from '../../src/secrets/masks.js';

function masked(headers, text) {
  const reply = { status: 200, phrase: '', headers, body: Buffer.from(text), length: undefined, trailers: [] };
  maskReply(reply, () => new Masks(['secret']));
  return `${reply.body}`;
}

t.test('a message that is compressed inside its body is refused', async (t) => {
  for (const type of ['grpc', 'gRPC; charset=utf-8', 'grpc-web+proto', 'connect+json']) {
    const headers = ['Content-Type', `application/${type}`];
    t.equal(masked(headers, '\0\0\0\0\x06secret'), '\0\0\0\0\x06******', type);
    t.throws(() => masked(headers, '\x01\0\0\0\x06zipped'), /compressed/, type);
  }
  t.throws(
    () => masked(['Content-Type', 'application/grpc-web-text', 'grpc-encoding', 'gzip'], 'AQ=='),
    /grpc-encoding/,
  );
});
