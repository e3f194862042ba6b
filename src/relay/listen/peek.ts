import type { Socket } from 'node:net';

/**
 * Reads until `judge` can tell what the bytes are, and puts them back for the next reader. Gives undefined where the
 * client ends first, or takes longer than `timeoutMs` and is dropped. `judge` must answer within a bounded length.
 */
export function peek<T>(
  socket: Socket,
  judge: (bytes: Buffer) => T | undefined,
  timeoutMs?: number,
): Promise<T | undefined> {
  if (socket.destroyed || socket.readableEnded) return Promise.resolve(undefined);
  return new Promise((resolve) => {
    let bytes: Buffer = Buffer.alloc(0);
    const deadline = timeoutMs && setTimeout(() => socket.destroy(), timeoutMs);
    const onEnd = (): void => finish(undefined);

    function onData(chunk: Buffer): void {
      bytes = bytes.length === 0 ? chunk : Buffer.concat([bytes, chunk]);
      const verdict = judge(bytes);
      if (verdict !== undefined) finish(verdict);
    }

    function finish(verdict: T | undefined): void {
      clearTimeout(deadline);
      socket.pause().off('data', onData).off('end', onEnd).off('close', onEnd);
      if (verdict !== undefined) socket.unshift(bytes);
      resolve(verdict);
    }

    socket.on('data', onData).on('end', onEnd).on('close', onEnd).resume();
  });
}
