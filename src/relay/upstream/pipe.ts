import type { Socket } from 'node:net';
import type { Transform } from 'node:stream';
import { messageOf } from '../../host/problem.js';
import { IDLE } from '../limits.js';
import { tunnelReaders } from './tunnel-reader.js';

export const ignore = (): void => {};

/** Passes on the bytes, the end and any failure of one direction. Gives the function that stops it. */
export function pipe(from: Socket, to: Socket, step?: Transform): () => void {
  const reader = tunnelReaders.get(from);
  if (reader) reader.pipe(from, to);
  else if (step) from.pipe(step.on('error', () => to.destroy())).pipe(to);
  else from.pipe(to);
  const onClose = (): void => {
    if (!from.readableEnded || from.errored) to.destroy();
    else if (step && !step.readableEnded) step.once('end', () => to.destroySoon());
    else to.destroySoon();
  };
  if (from.destroyed) onClose();
  else from.once('close', onClose);
  return () => (reader ? from.pause() : from.unpipe(step ?? to)).off('close', onClose);
}

/** `step` is for what the server sends, and `outward` for what the client does. */
export function join(client: Socket, server: Socket, step?: Transform, outward?: Transform): void {
  client.setTimeout(IDLE);
  pipe(client, server, outward);
  pipe(server, client, step);
}

/** Closing with bytes unread sends a reset, which can overtake the answer. So read on for a moment. */
export function closeWith(socket: Socket, finalBytes: string | Buffer): void {
  if (socket.destroyed) return;
  socket.resume().end(finalBytes, () => {
    const timer = setTimeout(() => socket.destroy(), 2000);
    socket.once('close', () => clearTimeout(timer));
  });
}

/** Whatever goes wrong with one connection or request ends that one and no other. */
export function contain(work: Promise<void>, end: () => void): void {
  work.catch((error) => {
    console.error(`closed a connection: ${messageOf(error)}`);
    end();
  });
}
