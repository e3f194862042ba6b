// A frame's header may stand in the middle of a value, and the end of a message must not wait for the next one.

export interface Piece {
  bytes: Buffer;
  isPayload: boolean;
  /** No value can go on past it. */
  isLast: boolean;
}

/** Cuts the next chunk of a stream into pieces. Throws where their content cannot be seen. */
export type Framing = (chunk: Buffer) => Piece[];

interface Frame {
  headLength: number;
  payloadLength: number;
  endsMessage: boolean;
}

/** `read` gives the frame that these bytes begin, or undefined while it needs more. */
function framed(read: (bytes: Buffer) => Frame | undefined): Framing {
  let partial: Buffer = Buffer.alloc(0);
  let left = 0;
  let endsMessage = false;
  return (chunk) => {
    const pieces: Piece[] = [];
    let rest = partial.length > 0 ? Buffer.concat([partial, chunk]) : chunk;
    while (rest.length > 0) {
      const isPayload = left > 0;
      let length = Math.min(left, rest.length);
      left -= length;
      if (!isPayload) {
        const frame = read(rest);
        if (!frame || frame.headLength > rest.length) break;
        ({ headLength: length, payloadLength: left, endsMessage } = frame);
      }
      pieces.push({ bytes: rest.subarray(0, length), isPayload, isLast: left === 0 && endsMessage });
      rest = rest.subarray(length);
    }
    partial = rest;
    return pieces;
  };
}

export const unframed: Framing = (bytes) => [{ bytes, isPayload: true, isLast: false }];

export const grpcFraming = (): Framing =>
  framed((bytes) => {
    if (bytes.length < 5) return undefined;
    if (bytes.readUInt8(0) & 1) throw new Error('a gRPC message is compressed');
    return { headLength: 5, payloadLength: bytes.readUInt32BE(1), endsMessage: true };
  });

/** Of the server's direction, whose frames have no masking key. */
export const webSocketFraming = (): Framing =>
  framed((bytes) => {
    const [first = 0, second] = bytes;
    if (second === undefined) return undefined;
    if (first & 0x70 || second & 0x80) throw new Error('a WebSocket frame is compressed or masked');
    // A control frame is short, and may come between the fragments of a message, so all of it counts as a head.
    if (first & 0x08) return { headLength: 2 + second, payloadLength: 0, endsMessage: false };
    const headLength = second < 126 ? 2 : second === 126 ? 4 : 10;
    if (bytes.length < headLength) return undefined;
    const payloadLength =
      second < 126 ? second : second === 126 ? bytes.readUInt16BE(2) : Number(bytes.readBigUInt64BE(2));
    return { headLength, payloadLength, endsMessage: first >= 0x80 };
  });
