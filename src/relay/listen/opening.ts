import { METHODS } from 'node:http';
import { type Hello, readClientHello } from './client-hello.js';

/** What a client's first bytes in a tunnel show it to speak. */
export type Opening = { speaks: 'tls'; hello: Hello } | { speaks: 'http' } | { speaks: 'other' };

const HTTP2_PREFACE = 'PRI * HTTP/2';
const REQUEST_STARTS = METHODS.flatMap((method) => [`${method} /`, `${method} http://`, `${method} https://`]);

/** Undefined while more bytes are needed. */
export function openingOf(bytes: Buffer, port: number): Opening | undefined {
  const [type = 0, major] = bytes;
  // Every type of TLS record, since some servers pass over an alert that comes before the ClientHello.
  if (type >= 0x14 && type <= 0x18) {
    if (major === undefined) return undefined;
    if (major === 3 || port === 443) {
      const hello = readClientHello(bytes);
      return hello && { speaks: 'tls', hello };
    }
  }
  const text = bytes.toString('latin1', 0, 32);
  if (port === 80) {
    if (text.startsWith(HTTP2_PREFACE)) return { speaks: 'other' };
    return HTTP2_PREFACE.startsWith(text) ? undefined : { speaks: 'http' };
  }
  if (REQUEST_STARTS.some((start) => text.startsWith(start))) return { speaks: 'http' };
  return REQUEST_STARTS.some((start) => start.startsWith(text)) ? undefined : { speaks: 'other' };
}
