// Over TCP, each DNS message follows its length in two bytes.
import type { Duplex } from 'node:stream';

export function frame(message: Buffer): Buffer {
  const length = Buffer.allocUnsafe(2);
  length.writeUInt16BE(message.length);
  return Buffer.concat([length, message]);
}

/** A message that is longer than the limit is the last: `refuse` gets its ID, without waiting for the rest. */
export function onMessages(
  socket: Duplex,
  use: (message: Buffer) => void,
  bound?: { limit: number; refuse(id: Buffer): void },
): void {
  let pending = Buffer.alloc(0);
  socket.on('data', function onData(chunk: Buffer): void {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 2) {
      const end = 2 + pending.readUInt16BE(0);
      if (bound && end - 2 > bound.limit && pending.length >= 4) {
        socket.off('data', onData);
        bound.refuse(pending.subarray(2, 4));
        return;
      }
      if (pending.length < end) return;
      use(pending.subarray(2, end));
      pending = pending.subarray(end);
    }
  });
}
