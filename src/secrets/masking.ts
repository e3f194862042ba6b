import { Transform, type TransformCallback } from 'node:stream';
import type { Framing, Piece } from './framing.js';
import type { Masks } from './masks.js';

/** Masks values in a stream, however it is cut. It holds back only a tail that may be the start of one. */
export class Masking extends Transform {
  private held: Piece[] = [];

  constructor(
    private readonly masks: () => Masks,
    private readonly framing: Framing,
  ) {
    super();
  }

  override _transform(chunk: Buffer, _: BufferEncoding, done: TransformCallback): void {
    let ready: Buffer[];
    try {
      ready = this.framing(chunk).flatMap((piece) => this.add(piece));
    } catch (error) {
      done(error as Error);
      return;
    }
    done(null, ready.length > 1 ? Buffer.concat(ready) : ready[0]);
  }

  override _flush(done: TransformCallback): void {
    for (const { bytes } of this.held) this.push(bytes);
    done();
  }

  /** Gives what may now go out. */
  private add(piece: Piece): Buffer[] {
    const masks = this.masks();
    if (!piece.isPayload) masks.cover(piece.bytes);
    if (this.held.push(piece) > 4 * masks.longest + 4) throw new Error('too many empty frames');
    const payloads = this.held.filter(({ isPayload }) => isPayload).map(({ bytes }) => bytes);
    const window = payloads.length === 1 ? (payloads[0] as Buffer) : Buffer.concat(payloads);
    masks.cover(window);
    if (payloads.length > 1) payloads.reduce((offset, bytes) => offset + window.copy(bytes, 0, offset), 0);
    const undecided = piece.isLast ? 0 : masks.undecided(window);
    return undecided === 0 ? this.held.splice(0).map(({ bytes }) => bytes) : this.release(window.length - undecided);
  }

  private release(payloadBytes: number): Buffer[] {
    const ready: Buffer[] = [];
    let left = payloadBytes;
    for (let next = this.held[0]; next && (left > 0 || !next.isPayload); next = this.held[0]) {
      const length = next.isPayload ? Math.min(left, next.bytes.length) : next.bytes.length;
      if (next.isPayload) left -= length;
      ready.push(next.bytes.subarray(0, length));
      next.bytes = next.bytes.subarray(length);
      if (next.bytes.length === 0) this.held.shift();
    }
    return ready;
  }
}
