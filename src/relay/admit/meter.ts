import { Transform } from 'node:stream';
import { type Call, isWhole, through } from '../http/message.js';
import { ignore } from '../upstream/pipe.js';

/** Counts bytes that are about to go out, and says whether they may. */
export type Meter = (bytes: number) => boolean;

const sizeOf = (texts: string[]): number => texts.reduce((size, text) => size + text.length + 2, 0);

/** What a request sends at once. Its head can carry data as well as its body can. */
export const openingSizeOf = ({ method, url, headers, body }: Call): number =>
  sizeOf([method, url]) + sizeOf(headers) + (isWhole(body) ? body.length : 0);

/** Fails at the first chunk that the meter refuses. `trailers` are counted at the end. */
export function metered(meter: Meter, trailers: string[] = []): Transform {
  const failure = (bytes: number): Error | null =>
    bytes === 0 || meter(bytes) ? null : new Error('past a rate limit');
  return new Transform({
    transform: (chunk: Buffer, _, done) => done(failure(chunk.length), chunk),
    flush: (done) => done(failure(sizeOf(trailers))),
  }).on('error', ignore);
}

export function meterBody(call: Call, meter: Meter): void {
  if (!isWhole(call.body)) call.body = through(call.body, metered(meter, call.trailers));
}
