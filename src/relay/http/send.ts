import type { Readable, Writable } from 'node:stream';
import { fieldLines } from './head.js';
import { isWhole, type Message } from './message.js';

/** A chunk of this size is taken to be part of a bulk transfer. */
const BULK = 4096;
const MOST_UNSENT = 256 * 1024;

/** Writes a stream no faster than it is taken. `done` hears whether it reached its end. */
export function pipeBody(
  body: Readable,
  to: Writable,
  write: (chunk: Buffer) => boolean,
  done: (isComplete: boolean) => void,
): void {
  if (body.destroyed) {
    done(false);
    return;
  }
  const resume = (): void => void body.resume();
  const drop = (): void => void body.destroy();
  to.on('drain', resume).on('close', drop);
  body.on('data', (chunk: Buffer) => chunk.length === 0 || write(chunk) || body.pause());
  body.once('close', () => {
    to.off('drain', resume).off('close', drop);
    done(body.readableEnded);
  });
  if (to.destroyed) drop();
}

function writeBetween(socket: Writable, before: string, bytes: Buffer, after: string): void {
  socket.cork();
  socket.write(before, 'latin1');
  socket.write(bytes);
  if (after) socket.write(after, 'latin1');
  socket.uncork();
}

/** Writes an HTTP/1 message. `head` ends with its empty line, and says how the body is framed. */
export function send(
  socket: Writable,
  head: string,
  { body, trailers }: Pick<Message, 'body' | 'trailers'>,
  inChunks: boolean,
  done: (isComplete: boolean) => void,
): void {
  if (isWhole(body)) {
    writeBetween(socket, head, body, '');
    done(true);
    return;
  }
  // At once: a stream may send its head long before its first event.
  socket.write(head, 'latin1');
  let isCorked = false;
  const uncork = (): void => {
    isCorked = false;
    socket.uncork();
  };
  const write = (chunk: Buffer): boolean => {
    // TLS brings a bulk transfer 16 KiB at a time. What comes in one turn of the event loop leaves in one write.
    if (chunk.length >= BULK && !isCorked) {
      isCorked = true;
      socket.cork();
      setImmediate(uncork);
    }
    if (inChunks) writeBetween(socket, `${chunk.length.toString(16)}\r\n`, chunk, '\r\n');
    else socket.write(chunk);
    return !socket.writableNeedDrain || socket.writableLength < MOST_UNSENT;
  };
  pipeBody(body, socket, write, (isComplete) => {
    if (isComplete && inChunks) socket.write(`0\r\n${fieldLines(trailers)}\r\n`, 'latin1');
    done(isComplete);
  });
}
