import { Transform, type TransformCallback } from 'node:stream';
import type { Framing, Piece } from './framing.js';
import { coverSpans, type Masks } from './masks.js';

/** Masks values in a stream, however it is cut. It holds back only a tail that may be the start of one. */
export class StreamMasker extends Transform {
  private held: Piece[] = [];
  /** The payload that is held, as it came. */
  private tail: Buffer = Buffer.alloc(0);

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
    const fresh = piece.isPayload ? piece.bytes : piece.bytes.subarray(0, 0);
    const window = this.tail.length === 0 ? fresh : Buffer.concat([this.tail, fresh]);
    const spans = masks.find(window);
    const undecided = piece.isLast ? 0 : masks.undecided(window);
    this.tail = Buffer.from(window.subarray(window.length - undecided));
    let offset = 0;
    for (const { bytes } of this.held.filter(({ isPayload }) => isPayload)) {
      coverSpans(bytes, spans, offset);
      offset += bytes.length;
    }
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
