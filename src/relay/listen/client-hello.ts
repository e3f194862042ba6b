/** Above the largest that clients send, post-quantum key shares included. */
export const MAX_HELLO = 32 * 1024;

const HANDSHAKE = 0x16;
const CLIENT_HELLO = 1;
const SERVER_NAME = 0;

export type Hello = { valid: true; name: string | undefined } | { valid: false };

const INVALID: Hello = { valid: false };

/** Reads fields that are prefixed with their length, and throws a RangeError past the end. */
class Cursor {
  private offset = 0;

  constructor(readonly bytes: Buffer) {}

  get isAtEnd(): boolean {
    return this.offset === this.bytes.length;
  }

  take(length: number): Buffer {
    if (this.offset + length > this.bytes.length) throw new RangeError('past the end');
    this.offset += length;
    return this.bytes.subarray(this.offset - length, this.offset);
  }

  number(width: number): number {
    return this.take(width).readUIntBE(0, width);
  }

  field(width: number): Cursor {
    return new Cursor(this.take(this.number(width)));
  }
}

function namesIn(body: Cursor): string[] {
  body.take(34); // version and random
  body.field(1); // session
  body.field(2); // ciphers
  body.field(1); // compression
  const extensions = body.isAtEnd ? body : body.field(2);
  const names: string[] = [];
  while (!extensions.isAtEnd) {
    const type = extensions.number(2);
    const data = extensions.field(2);
    if (type !== SERVER_NAME) continue;
    const list = data.field(2);
    while (!list.isAtEnd) {
      list.take(1);
      names.push(list.field(2).bytes.toString('latin1'));
    }
    if (!data.isAtEnd) throw new RangeError('bytes after the names');
  }
  if (!body.isAtEnd) throw new RangeError('bytes after the extensions');
  return names;
}

function parse(message: Buffer): Hello {
  try {
    const names = namesIn(new Cursor(message));
    // Of two names, the server might go by the one that was not judged.
    return names.length > 1 ? INVALID : { valid: true, name: names[0] };
  } catch {
    return INVALID;
  }
}

/** The first bytes of what whole records hold. */
function contentOf(records: Buffer, length: number): Buffer {
  if (records.readUInt16BE(3) >= length) return records.subarray(5, 5 + length);
  const content = Buffer.allocUnsafe(length);
  for (let offset = 0, filled = 0; filled < length; ) {
    const end = offset + 5 + records.readUInt16BE(offset + 3);
    filled += records.copy(content, filled, offset + 5, end);
    offset = end;
  }
  return content;
}

/**
 * The ClientHello that these bytes begin with, over however many records, or undefined while more are needed. It is
 * asked again for each byte of a client that drips them, so it copies nothing until all have come.
 */
export function readClientHello(bytes: Buffer): Hello | undefined {
  let gathered = 0;
  let needed = Number.POSITIVE_INFINITY;
  for (let offset = 0; offset < bytes.length; ) {
    if (bytes[offset] !== HANDSHAKE) return INVALID;
    if (offset + 5 > bytes.length) break;
    const length = bytes.readUInt16BE(offset + 3);
    const end = offset + 5 + length;
    if (length === 0 || end > MAX_HELLO) return INVALID;
    if (end > bytes.length) break;
    if (gathered < 4 && gathered + length >= 4) {
      const head = contentOf(bytes, 4);
      needed = 4 + head.readUIntBE(1, 3);
      if (head[0] !== CLIENT_HELLO || needed > MAX_HELLO) return INVALID;
    }
    gathered += length;
    if (gathered >= needed) return gathered === needed ? parse(contentOf(bytes, needed).subarray(4)) : INVALID;
    offset = end;
  }
  return undefined;
}

/** A fatal `access_denied`, which clients report by that name. */
export const DENIED_ALERT: Buffer = Buffer.from([0x15, 3, 3, 0, 2, 2, 49]);
/** A fatal `internal_error`, for a refusal that is no judgement of the host. */
export const FAILED_ALERT: Buffer = Buffer.from([0x15, 3, 3, 0, 2, 2, 80]);
