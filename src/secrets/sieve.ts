// Tells that a chunk holds none of some long values, much faster than a search for each would.
//
// A value's last 32 bytes are its anchor. Wherever an anchor lies, it covers the eight bytes at some multiple of 25.
// Those eight say how far back it would have begun, and the 32 bytes from there are hashed and looked up. That is done
// for every such place, whatever it holds: the agent can choose what a server echoes, and time the answer, so no part
// of a value may take longer than other text.
import { randomInt } from 'node:crypto';

const ANCHOR = 32;
const GRAM = 8;
const STRIDE = ANCHOR - GRAM + 1;
const GRAM_BITS = 16;
const ANCHOR_BITS = 12;

const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
const mix = (hash: number, word: number, key: number): number => Math.imul(((hash << 13) | (hash >>> 19)) ^ word, key);

export class Sieve {
  private readonly key = randomInt(2 ** 29) * 2 + 1;
  /** By the hash of eight bytes: one more than their offset in an anchor, or 0. */
  private readonly offsets = new Uint8Array(2 ** GRAM_BITS);
  private readonly anchors = new Int32Array(2 ** ANCHOR_BITS);

  /** False for a value that is too short, or that clashes with another. That one must be searched for. */
  add(value: Buffer): boolean {
    if (value.length < ANCHOR) return false;
    const view = viewOf(value.subarray(-ANCHOR));
    const hash = this.anchorAt(view, 0);
    const place = hash >>> (32 - ANCHOR_BITS);
    const slots = Array.from({ length: STRIDE }, (_, offset) => this.slotAt(view, offset));
    const fits = slots.every(
      (slot, offset) => slots.indexOf(slot) === offset && [0, offset + 1].includes(this.offsets[slot] as number),
    );
    if (!fits || ![0, hash].includes(this.anchors[place] as number)) return false;
    for (const [offset, slot] of slots.entries()) this.offsets[slot] = offset + 1;
    this.anchors[place] = hash;
    return true;
  }

  mayHold(bytes: Buffer): boolean {
    const view = viewOf(bytes);
    const last = bytes.length - ANCHOR;
    if (last < 0) return false;
    for (let at = 0; at + GRAM <= bytes.length; at += STRIDE) {
      const start = at + 1 - (this.offsets[this.slotAt(view, at)] as number);
      const hash = this.anchorAt(view, Math.max(0, Math.min(last, start)));
      if (this.anchors[hash >>> (32 - ANCHOR_BITS)] === hash) return true;
    }
    return false;
  }

  private slotAt(view: DataView, at: number): number {
    const { key } = this;
    return mix(mix(key, view.getInt32(at, true), key), view.getInt32(at + 4, true), key) >>> (32 - GRAM_BITS);
  }

  /** Never 0, which marks an empty place. */
  private anchorAt(view: DataView, at: number): number {
    let hash = this.key;
    for (let offset = 0; offset < ANCHOR; offset += 4) hash = mix(hash, view.getInt32(at + offset, true), this.key);
    return hash | 1;
  }
}
