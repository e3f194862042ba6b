// Tells that a chunk holds none of some long values, much faster than a search for each would.
//
// A value's last 32 bytes are its anchor. Wherever an anchor lies, it covers the eight bytes at some multiple of 25.
// Those eight say how far back it would have begun, and the 32 bytes from there are hashed and looked up. That is done
// for every such place, whatever it holds: the agent can choose what a server echoes, and time the answer, so no part
// of a value may take longer than other text.
import { getRandomValues } from 'node:crypto';

const ANCHOR = 32;
const GRAM = 8;
const STRIDE = ANCHOR - GRAM + 1;
const GRAM_BITS = 16;
const ANCHOR_BITS = 12;

const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
const pairAt = (view: DataView, at: number, keys: Int32Array, index: number): number =>
  Math.imul(
    view.getInt32(at, true) ^ (keys[index] as number),
    (view.getInt32(at + 4, true) + (keys[index + 1] as number)) | 1,
  );

/** Never 0, which marks an empty place. */
const anchorAt = (view: DataView, at: number, keys: Int32Array): number =>
  (pairAt(view, at, keys, 0) +
    pairAt(view, at + 8, keys, 2) +
    pairAt(view, at + 16, keys, 4) +
    pairAt(view, at + 24, keys, 6)) |
  1;

const slotAt = (view: DataView, at: number, keys: Int32Array): number => pairAt(view, at, keys, 8) >>> (32 - GRAM_BITS);

export class Prefilter {
  /** Random, so that nobody can make text that only seems to hold a value. */
  private readonly keys = getRandomValues(new Int32Array(10));
  /** By the hash of eight bytes: one more than their offset in an anchor, or 0. */
  private readonly offsets = new Uint8Array(2 ** GRAM_BITS);
  private readonly anchors = new Int32Array(2 ** ANCHOR_BITS);

  /** False for a value that is too short, or that clashes with another. That one must be searched for. */
  add(value: Buffer): boolean {
    if (value.length < ANCHOR) return false;
    const view = viewOf(value.subarray(-ANCHOR));
    const hash = anchorAt(view, 0, this.keys);
    const place = hash >>> (32 - ANCHOR_BITS);
    const slots = Array.from({ length: STRIDE }, (_, offset) => slotAt(view, offset, this.keys));
    const fits = slots.every(
      (slot, offset) => slots.indexOf(slot) === offset && [0, offset + 1].includes(this.offsets[slot] as number),
    );
    if (!fits || ![0, hash].includes(this.anchors[place] as number)) return false;
    for (const [offset, slot] of slots.entries()) this.offsets[slot] = offset + 1;
    this.anchors[place] = hash;
    return true;
  }

  mayHold(bytes: Buffer): boolean {
    const { keys, offsets, anchors } = this;
    const { length } = bytes;
    if (length < ANCHOR) return false;
    const view = viewOf(bytes);
    for (let at = 0; at + GRAM <= length; at += STRIDE) {
      const start = at + 1 - (offsets[slotAt(view, at, keys)] as number);
      const hash = anchorAt(view, Math.max(0, Math.min(length - ANCHOR, start)), keys);
      if (anchors[hash >>> (32 - ANCHOR_BITS)] === hash) return true;
    }
    return false;
  }
}
