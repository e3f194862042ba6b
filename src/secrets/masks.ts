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

function escapings(value: string): string[] {
  const json = JSON.stringify(value).slice(1, -1);
  return [encodeURIComponent(value), inUrl(value), json, json.replaceAll('/', '\\/')];
}

interface Needle {
  bytes: Buffer;
  /** Its first few bytes, which in most keys are a public prefix. */
  head: Buffer;
}

/** Known values in the spellings in which a server may echo them. */
export class Masks {
  private readonly texts: string[];
  private readonly needles: Needle[];
  readonly longest: number;

  constructor(values: string[]) {
    const spellings = values.flatMap((value) => [value, value.toLowerCase(), ...escapings(value), ...inBase64(value)]);
    this.texts = [...new Set(spellings)].filter(Boolean).sort((a, b) => b.length - a.length);
    this.needles = this.texts
      .map((text) => Buffer.from(text))
      .map((bytes) => ({ bytes, head: bytes.subarray(0, Math.max(1, Math.min(4, bytes.length >> 2))) }));
    this.longest = Math.max(0, ...this.needles.map(({ bytes }) => bytes.length));
  }

  scrub(text: string): string {
    let scrubbed = text;
    for (const one of this.texts) {
      if (scrubbed.includes(one)) scrubbed = scrubbed.replaceAll(one, '*'.repeat(one.length));
    }
    return scrubbed;
  }

  /** For headers, whose values hold no line end. */
  scrubAll(texts: string[]): string[] {
    const joined = texts.join('\n');
    const scrubbed = this.scrub(joined);
    return scrubbed === joined ? texts : scrubbed.split('\n');
  }

  /** In place and at the same length, so that every length and offset around it stays true. */
  cover(window: Buffer): void {
    for (const { bytes } of this.needles) {
      for (let at = window.indexOf(bytes); at >= 0; at = window.indexOf(bytes, at))
        window.fill(STAR, at, at + bytes.length);
    }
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
