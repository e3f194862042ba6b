// A reply can be masked or recorded only in a form that the relay can read.
import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import { type Framing, grpcFraming, unframed } from '../../secrets/framing.js';
import type { Masks } from '../../secrets/masks.js';
import { StreamMasker } from '../../secrets/stream-masker.js';
import { type Call, isWhole, type Reply, through, valuesOf, without } from '../http/message.js';

const DECODERS = new Map<string, () => Transform>([
  ['gzip', () => zlib.createUnzip()],
  ['x-gzip', () => zlib.createUnzip()],
  ['deflate', () => zlib.createUnzip()],
  ['br', () => zlib.createBrotliDecompress()],
]);
const NEGOTIATING = ['accept-encoding', 'grpc-accept-encoding', 'connect-accept-encoding', 'sec-websocket-extensions'];

const wordsOf = (headers: string[], name: string): string[] =>
  valuesOf(headers, name).flatMap((value) => value.toLowerCase().match(/[^\s,]+/g) ?? []);

/** Leaves the server no choice of a form that the relay cannot read. */
export function askForReadable(call: Call): void {
  // A part of a compressed body cannot be decompressed.
  const offered = valuesOf(call.headers, 'range').length > 0 ? [] : wordsOf(call.headers, 'accept-encoding');
  const accepted = offered.filter((word) => DECODERS.has(word));
  call.headers = [...without(call.headers, NEGOTIATING), 'Accept-Encoding', accepted.join(', ') || 'identity'];
  if (call.upgrade?.toLowerCase() !== 'websocket') call.upgrade = undefined;
}

/** Decompresses a reply. Throws where that cannot be done. */
export function decodeReply(reply: Reply): void {
  const codings = wordsOf(reply.headers, 'content-encoding').filter((word) => word !== 'identity');
  if (codings.length === 0 || (isWhole(reply.body) && reply.body.length === 0)) return;
  const decoder = codings.length === 1 ? DECODERS.get(codings[0] as string) : undefined;
  if (!decoder) throw new Error('its answer has a Content-Encoding that the relay cannot read');
  reply.body = through(reply.body, decoder());
  reply.headers = without(reply.headers, ['content-encoding', 'content-length', 'content-md5', 'content-digest']);
  reply.length = undefined;
}

/** These protocols compress each message, and a server may do so unasked where the request's were. */
function framingOf({ headers }: Reply): Framing {
  const [type = ''] = valuesOf(headers, 'content-type');
  if (/^application\/(grpc|grpc-web|connect)($|[+; ])/i.test(type)) return grpcFraming();
  // Such as gRPC-Web in base64.
  if (wordsOf(headers, 'grpc-encoding').some((word) => word !== 'identity'))
    throw new Error('its answer has a grpc-encoding that the relay cannot read');
  return unframed;
}

/** `masks` is asked anew for each chunk, since a token may be refreshed while a stream runs. */
export function maskReply(reply: Reply, masks: () => Masks): void {
  const { body, trailers } = reply;
  const framing = framingOf(reply);
  reply.phrase = masks().scrub(reply.phrase);
  reply.headers = masks().scrubAll(reply.headers);
  if (isWhole(body)) {
    framing(body);
    masks().cover(body);
    return;
  }
  reply.body = through(body, new StreamMasker(masks, framing));
  reply.body.once('end', () => trailers.splice(0, trailers.length, ...masks().scrubAll(trailers)));
}
