import { Prefilter } from './prefilter.js';

const STAR = 0x2a;

/** The characters that a value gives to base64 text whatever surrounds it, at each of its three alignments. */
function inBase64(value: string): string[] {
  const bytes = Buffer.from(value);
  return [0, 1, 2].flatMap((shift) => {
    const text = Buffer.concat([Buffer.alloc(shift), bytes]).toString('base64');
    const core = text.slice(Math.ceil((shift * 4) / 3), Math.floor(((shift + bytes.length) * 4) / 3));
    return [core, core.replaceAll('+', '-').replaceAll('/', '_'), ...escapings(core)];
  });
}

/** As a swap into a URL writes it. Some APIs want the colon of a token left as it is. */
export const inUrl = (value: string): string => encodeURIComponent(value).replaceAll('%3A', ':');

const hexOf = (character: string): string => character.charCodeAt(0).toString(16).padStart(4, '0');

function escapings(value: string): string[] {
  const json = JSON.stringify(value).slice(1, -1);
  const url = encodeURIComponent(value);
  return [
    url,
    inUrl(value),
    url.replaceAll('%2F', '/'),
    `${new URLSearchParams({ '': value })}`.slice(1),
    json,
    // As PHP, Go, Gson and .NET write JSON.
    json.replaceAll('/', '\\/'),
    json.replace(/[<>&]/g, (one) => `\\u${hexOf(one)}`),
    json.replace(/[<>&=']/g, (one) => `\\u${hexOf(one)}`),
    json.replace(/[<>&+'`]/g, (one) => `\\u${hexOf(one).toUpperCase()}`),
  ];
}

/** Where a value starts and ends. */
export type Span = [number, number];

/** All are found before any is covered: a value that the agent knows could otherwise overlap and hide another. */
function spansIn<T extends { length: number; indexOf(sought: T, from: number): number }>(text: T, all: T[]): Span[] {
  const spans: Span[] = [];
  for (const one of all) {
    for (let at = text.indexOf(one, 0); at >= 0; at = text.indexOf(one, at + 1)) {
      const last = spans.at(-1);
      if (last && last[0] <= at && at <= last[1]) last[1] = Math.max(last[1], at + one.length);
      else spans.push([at, at + one.length]);
    }
  }
  return spans;
}

/** In place and at the same length, so that every length and offset around it stays true. */
export function coverSpans(bytes: Buffer, spans: Span[], offset = 0): void {
  for (const [start, end] of spans) {
    const [from, to] = [Math.max(0, start - offset), Math.min(bytes.length, end - offset)];
    if (from < to) bytes.fill(STAR, from, to);
  }
}

interface Needle {
  bytes: Buffer;
  /** Its first few bytes, which in most keys are a public prefix. */
  head: Buffer;
}

/** Known values in the spellings in which a server may echo them. */
export class Masks {
  private readonly texts: string[];
  private readonly encoded: Buffer[];
  private readonly needles: Needle[];
  private filtered: { prefilter: Prefilter; rest: Buffer[] } | undefined;
  private readonly shortest: number;
  readonly longest: number;

  constructor(values: string[]) {
    const spellings = values.flatMap((value) => [value, value.toLowerCase(), ...escapings(value), ...inBase64(value)]);
    this.texts = [...new Set(spellings)].filter(Boolean);
    this.encoded = this.texts.map((text) => Buffer.from(text));
    this.needles = this.encoded.map((bytes) => ({
      bytes,
      head: bytes.subarray(0, Math.max(1, Math.min(4, bytes.length >> 2))),
    }));
    this.shortest = Math.min(...this.texts.map(({ length }) => length));
    this.longest = Math.max(0, ...this.encoded.map(({ length }) => length));
  }

  scrub(text: string): string {
    if (text.length < this.shortest) return text;
    const spans = spansIn(text, this.texts);
    if (spans.length === 0) return text;
    const units = text.split('');
    for (const [start, end] of spans) units.fill('*', start, end);
    return units.join('');
  }

  /** For headers, whose values hold no line end. */
  scrubAll(texts: string[]): string[] {
    if (texts.every(({ length }) => length < this.shortest)) return texts;
    const joined = texts.join('\n');
    const scrubbed = this.scrub(joined);
    return scrubbed === joined ? texts : scrubbed.split('\n');
  }

  find(window: Buffer): Span[] {
    if (!this.filtered) {
      const prefilter = new Prefilter();
      this.filtered = { prefilter, rest: this.encoded.filter((bytes) => !prefilter.add(bytes)) };
    }
    return spansIn(window, this.filtered.prefilter.mayHold(window) ? this.encoded : this.filtered.rest);
  }

  cover(window: Buffer): void {
    coverSpans(window, this.find(window));
  }

  /**
   * How many of the last bytes must wait for the next chunk. That goes by a value's head alone. Were it by the whole
   * value, the agent could have guesses echoed, see which one is held back, and so read the value a byte at a time.
   */
  undecided(window: Buffer): number {
    const { length } = window;
    let line = length;
    while (line > 0 && length - line < this.longest && (window[line - 1] as number) >= 0x20) line--;
    let first = length;
    for (const { bytes, head } of line < length ? this.needles : []) {
      const from = Math.max(line, length - bytes.length + 1);
      for (
        let at = window.indexOf(head[0] as number, from);
        at >= 0 && at < first;
        at = window.indexOf(head[0] as number, at + 1)
      ) {
        const seen = Math.min(head.length, length - at);
        if (window.compare(head, 0, seen, at, at + seen) === 0) first = at;
      }
    }
    return length - first;
  }
}
