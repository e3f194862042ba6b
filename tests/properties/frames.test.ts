import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import t from 'tap';
import { grpcFraming, webSocketFraming } from '../../src/secrets/framing.js';
import { cut, cuts, damaged, holds, joined } from '../testbed/properties.js';

const FRAMES = {
  gRPC: [grpcFraming, ['\0\0\0\0\0', '\0\0\0\0\x02ab']],
  WebSocket: [
    webSocketFraming,
    ['\x81\x02ab', '\x01\0', '\x89\x01a', '\x80\x7e\0\x01a', '\x82\x7f\0\0\0\0\0\0\0\x01a'],
  ],
};

/** Each byte that is passed on, with what it was taken for. */
function bytesOf(framing, chunks) {
  try {
    return chunks
      .flatMap((chunk) => framing(chunk))
      .flatMap(({ bytes, isPayload, isLast }) =>
        [...bytes].map((byte, index) => [byte, isPayload, isLast && index === bytes.length - 1]),
      );
  } catch ({ message }) {
    if (message.includes('compressed')) return message;
    throw new Error(message);
  }
}

for (const [name, [framing, frames]] of Object.entries(FRAMES)) {
  t.test(`frames of ${name}, however damaged, are read the same wherever they are cut`, (t) => {
    const property = fc.property(damaged(joined(frames, 5), ['\0']), cuts, (text, offsets) => {
      const bytes = Buffer.from(text, 'latin1');
      deepStrictEqual(bytesOf(framing(), cut(bytes, offsets)), bytesOf(framing(), [bytes]));
    });
    return holds(t, property, 1000);
  });
}
