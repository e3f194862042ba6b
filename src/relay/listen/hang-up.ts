import type { Socket } from 'node:net';

/** Has `gone` called if the client leaves, though never at once. Gives the function that stops watching. */
export type OnHangUp = (gone: () => void) => () => void;

/** Far more than a client sends before it has heard from its server. */
const MAX_EARLY = 256 * 1024;

/** For a connection that something is reading. One that has closed its own side counts as gone. */
export function watchEnd(socket: Socket, gone: () => void): () => void {
  if (socket.destroyed || socket.readableEnded) queueMicrotask(gone);
  socket.on('end', gone).on('close', gone);
  return () => socket.off('end', gone).off('close', gone);
}

/** For one that nothing is reading. Its end shows only behind its bytes, so they are read and then put back. */
export const hangUpOf =
  (socket: Socket): OnHangUp =>
  (gone) => {
    let early = Buffer.alloc(0);
    const keep = (chunk: Buffer): void => {
      early = Buffer.concat([early, chunk]);
      if (early.length > MAX_EARLY) socket.destroy();
    };
    const stop = watchEnd(socket, gone);
    socket.on('data', keep).resume();
    return () => {
      stop();
      socket.pause().off('data', keep);
      if (early.length > 0 && socket.readable) socket.unshift(early);
    };
  };
