import type { Socket } from 'node:net';

/** Silence in both directions. A streamed reply may leave one of them quiet for much longer. */
export const IDLE = 3_600_000;

/** Passes on the bytes, the end and any failure of one direction. Gives the function that stops it. */
export function pour(from: Socket, to: Socket): () => void {
  from.pipe(to);
  const onClose = (): void => {
    if (from.readableEnded && !from.errored) to.destroySoon();
    else to.destroy();
  };
  if (from.destroyed) onClose();
  else from.once('close', onClose);
  return () => from.unpipe(to).off('close', onClose);
}

export function join(client: Socket, server: Socket): void {
  client.setTimeout(IDLE, () => client.destroy());
  pour(client, server);
  pour(server, client);
}

export const ignore = (): void => {};
