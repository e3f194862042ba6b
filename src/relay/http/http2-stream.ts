// Between a stream of HTTP/2 and a message, for both sides of the relay.
import {
  constants,
  type Http2Stream,
  type IncomingHttpHeaders,
  type OutgoingHttpHeaders,
  type Settings,
} from 'node:http2';
import { Readable } from 'node:stream';
import { ignore } from '../upstream/pipe.js';
import { isWhole, type Message, NO_BODY } from './message.js';
import { pipeBody } from './send.js';

/** With the usual 64 KiB, a distant transfer would crawl. This is also the most that a stream holds unread. */
export const SETTINGS: Settings = { initialWindowSize: 1024 * 1024, enablePush: false };
export const SESSION_WINDOW: number = 4 * 1024 * 1024;

const NOT_PASSED_ON = /^(:|host$|proxy-)/;

function flatten(headers: IncomingHttpHeaders): string[] {
  return Object.entries(headers).flatMap(([name, values = []]) =>
    NOT_PASSED_ON.test(name) ? [] : [values].flat().flatMap((value) => [name, `${value}`]),
  );
}

/** As HTTP/2 counts it. Node keeps to a limit on this only for streams that begin after the peer has agreed to it. */
export const sizeOf = (rawHeaders: string[]): number => rawHeaders.reduce((size, text) => size + text.length + 16, 0);

/** Node refuses to send many headers twice, so they are joined as HTTP allows. */
export function gather(headers: string[], into: OutgoingHttpHeaders = {}): OutgoingHttpHeaders {
  const gathered: OutgoingHttpHeaders = Object.assign(Object.create(null), into);
  for (let index = 0; index < headers.length; index += 2) {
    const name = (headers[index] as string).toLowerCase();
    const value = headers[index + 1] as string;
    const earlier = gathered[name];
    if (earlier === undefined) gathered[name] = value;
    else if (name === 'set-cookie') gathered[name] = [earlier as string | string[], value].flat();
    else gathered[name] = `${earlier}${name === 'cookie' ? ';' : ','} ${value}`;
  }
  return gathered;
}

/** Node ends a stream that was reset as it does a complete one, so the body is a stream of our own. */
function bodyOf(stream: Http2Stream, length: number | undefined, trailers: string[]): Readable {
  const resume = (): void => void stream.resume();
  const body = new Readable({ highWaterMark: 64 * 1024, read: resume }).on('error', ignore).on('close', resume);
  let isComplete = false;
  let received = 0;
  stream.on('data', (chunk) => {
    received += chunk.length;
    if (!body.destroyed && !body.push(chunk)) stream.pause();
  });
  stream.once('trailers', (headers) => trailers.push(...flatten(headers)));
  stream.once('end', () => {
    // A reset may have the code 0. In HTTP/1, the next message would then fill up the length.
    isComplete = !stream.rstCode && received === (length ?? received);
    if (isComplete) body.push(null);
    else body.destroy();
  });
  stream.once('close', () => isComplete || body.destroy());
  return body;
}

export function messageOf(stream: Http2Stream, headers: IncomingHttpHeaders, flags: number): Message {
  const trailers: string[] = [];
  const length = headers['content-length'] === undefined ? undefined : Number(headers['content-length']);
  const hasEnded = (flags & constants.NGHTTP2_FLAG_END_STREAM) !== 0;
  if (hasEnded) stream.resume();
  return {
    headers: flatten(headers),
    body: hasEnded ? NO_BODY : bodyOf(stream, length, trailers),
    length,
    trailers,
  };
}

/** An empty message ends with its head, which is how gRPC tells an error that has no body. */
export const optionsFor = ({ body }: Message): { endStream: boolean; waitForTrailers: boolean } => ({
  endStream: isWhole(body) && body.length === 0,
  waitForTrailers: !isWhole(body),
});

/** With an error, since close() would first end the stream as though it were complete. */
export const reset = (stream: Http2Stream): void => void stream.destroy(new Error('cut short'));

export function sendBody(stream: Http2Stream, { body, trailers }: Message): void {
  if (isWhole(body)) {
    if (body.length > 0) stream.end(body);
    return;
  }
  stream.once('wantTrailers', () => {
    try {
      stream.sendTrailers(gather(trailers));
    } catch {
      reset(stream);
    }
  });
  pipeBody(
    body,
    stream,
    (chunk) => stream.write(chunk),
    (isComplete) => (isComplete ? stream.end() : reset(stream)),
  );
}
