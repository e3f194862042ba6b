// Reads the head of an HTTP/1 message. Whatever two readers could take differently is refused.
import { HttpFault, without } from './message.js';

export const METHOD: RegExp = /^[A-Z][A-Z_-]{0,31}$/;
export const TARGET: RegExp = /^[!-~\x80-\xff]+$/;
const REQUEST_LINE = /^([A-Z][A-Z_-]{0,31}) ([!-~\x80-\xff]+) HTTP\/1\.([01])$/;
const STATUS_LINE = /^HTTP\/1\.([01]) ([1-9]\d\d)(?: ([\t -~\x80-\xff]*))?$/;
const FIELD = /^[\w!#$%&'*+.^`|~-]+:[\t -~\x80-\xff]*$/;

/** A length in bytes, or how else the body's end is known. */
export type Framing = number | 'chunked' | 'close';

export interface Fields {
  /** Without those that are about this connection alone. */
  headers: string[];
  host: string | undefined;
  length: number | undefined;
  isChunked: boolean;
  /** The words of Connection, in lower case. */
  connection: string[];
  upgrade: string | undefined;
  keepAlive: string | undefined;
  expects: boolean;
}

const isBlank = (code: number): boolean => code === 32 || code === 9;

/** Not trim(), which would also take the byte 0xa0 out of UTF-8. */
function valueIn(line: string, colon: number): string {
  let [start, end] = [colon + 1, line.length];
  while (start < end && isBlank(line.charCodeAt(start))) start++;
  while (end > start && isBlank(line.charCodeAt(end - 1))) end--;
  return line.slice(start, end);
}

/** Says whether the field is meant for the far end. */
function note(fields: Fields, key: string, value: string): boolean {
  switch (key) {
    case 'host':
      if (fields.host !== undefined) throw new HttpFault('it has two Host headers');
      fields.host = value;
      return false;
    case 'content-length':
      if (fields.length !== undefined || !/^\d{1,15}$/.test(value)) throw new HttpFault('it has no one length');
      fields.length = Number(value);
      return true;
    case 'transfer-encoding':
      if (fields.isChunked || value.toLowerCase() !== 'chunked') throw new HttpFault('its coding is not "chunked"');
      fields.isChunked = true;
      return false;
    case 'connection':
    case 'proxy-connection':
      for (const word of value.toLowerCase().split(',')) fields.connection.push(word.trim());
      return false;
    case 'upgrade':
      fields.upgrade = value;
      return false;
    case 'keep-alive':
      fields.keepAlive = value;
      return false;
    case 'expect':
      fields.expects = true;
      return true;
    case 'te':
      return value === 'trailers';
    default:
      return key !== 'proxy-authorization' && key !== 'proxy-authenticate' && key !== 'http2-settings';
  }
}

/** More than any client names, and few enough that striking them out stays cheap. */
const MAX_NAMED = 16;
// Were Connection able to strike out the length, the next hop would read a body as another request.
const isStruck = (word: string): boolean => !['keep-alive', 'close', 'upgrade', 'te', 'content-length'].includes(word);

export function readFields(lines: string[], first: number): Fields {
  const fields: Fields = {
    headers: [],
    host: undefined,
    length: undefined,
    isChunked: false,
    connection: [],
    upgrade: undefined,
    keepAlive: undefined,
    expects: false,
  };
  for (let index = first; index < lines.length; index++) {
    const line = lines[index] as string;
    if (!FIELD.test(line)) throw new HttpFault('a header is malformed');
    const colon = line.indexOf(':');
    const name = line.slice(0, colon);
    const value = valueIn(line, colon);
    if (note(fields, name.toLowerCase(), value)) fields.headers.push(name, value);
  }
  if (fields.isChunked && fields.length !== undefined) throw new HttpFault('it has both a length and chunks');
  if (fields.connection.length > MAX_NAMED) throw new HttpFault('its Connection header names too many others');
  if (fields.connection.some(isStruck)) fields.headers = without(fields.headers, fields.connection.filter(isStruck));
  return fields;
}

interface Head {
  fields: Fields;
  isOld: boolean;
  /** Another message may follow it. */
  persists: boolean;
}

function readHead(lines: string[], minor: string | undefined): Head {
  const fields = readFields(lines, 1);
  const isOld = minor === '0';
  if (isOld && fields.isChunked) throw new HttpFault('HTTP/1.0 has no chunks');
  const persists = !fields.connection.includes('close') && (!isOld || fields.connection.includes('keep-alive'));
  return { fields, isOld, persists };
}

export function readRequestHead(text: string): { method: string; url: string; head: Head } {
  const lines = text.split('\r\n');
  const parts = REQUEST_LINE.exec(lines[0] as string);
  if (!parts) throw new HttpFault('its first line is not that of HTTP/1');
  // Passed on as a request, it would turn the connection into a tunnel that no rule sees into.
  if (parts[1] === 'CONNECT' && parts[2]?.includes('/')) throw new HttpFault('CONNECT takes a host and a port');
  return { method: parts[1] as string, url: parts[2] as string, head: readHead(lines, parts[3]) };
}

export function readReplyHead(text: string): { status: number; phrase: string; head: Head } {
  const lines = text.split('\r\n');
  const parts = STATUS_LINE.exec(lines[0] as string);
  if (!parts) throw new HttpFault('its first line is not that of HTTP/1');
  return { status: Number(parts[2]), phrase: parts[3] ?? '', head: readHead(lines, parts[1]) };
}

export const hasNoBody = (method: string, status: number): boolean =>
  method === 'HEAD' || status === 204 || status === 304;

export function fieldLines(headers: string[]): string {
  let text = '';
  for (let index = 0; index < headers.length; index += 2) text += `${headers[index]}: ${headers[index + 1]}\r\n`;
  return text;
}
