// Over TCP, each DNS message follows its length in two bytes.
import type { Duplex } from 'node:stream';

export function frame(message: Buffer): Buffer {
  const length = Buffer.allocUnsafe(2);
  length.writeUInt16BE(message.length);
  return Buffer.concat([length, message]);
}

/** A message that is longer than the limit ends the connection. */
export function onMessages(socket: Duplex, limit: number, use: (message: Buffer) => void): void {
  let pending = Buffer.alloc(0);
  socket.on('data', (chunk: Buffer) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 2) {
      const end = 2 + pending.readUInt16BE(0);
      if (end - 2 > limit) return void socket.destroy();
      if (pending.length < end) return;
      use(pending.subarray(2, end));
      pending = pending.subarray(end);
    }
  });
}
