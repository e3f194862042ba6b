// Finds the content and the end of an HTTP/1 body, however its bytes are cut.
import { MAX_HEAD } from '../limits.js';
import { type Framing, readFields } from './head.js';
import { HttpFault } from './message.js';

export interface Decoder {
  readonly isDone: boolean;
  /** Gives how many of the bytes were the body's. */
  feed(bytes: Buffer, emit: (content: Buffer) => void): number;
}

class Counted implements Decoder {
  constructor(public left: number) {}

  get isDone(): boolean {
    return this.left === 0;
  }

  feed(bytes: Buffer, emit: (content: Buffer) => void): number {
    const used = Math.min(this.left, bytes.length);
    this.left -= used;
    emit(used === bytes.length ? bytes : bytes.subarray(0, used));
    return used;
  }
}

const SIZE = /^([\da-f]{1,12})(?:[\t ]*;[\t -~]*)?$/i;
const MAX_SIZE_LINE = 1024;
const TOO_LONG = {
  size: 'a chunk has too long a head',
  gap: 'a chunk is longer than it says',
  trailers: `its trailers are over ${MAX_HEAD / 1024} KiB`,
};

class Chunked implements Decoder {
  isDone = false;
  private readonly content = new Counted(0);
  private next: 'size' | 'gap' | 'trailers' = 'size';
  private line = '';
  private isPadded = false;
  private room = MAX_SIZE_LINE;
  private readonly lines: string[] = [];

  constructor(private readonly trailers: string[]) {}

  feed(bytes: Buffer, emit: (content: Buffer) => void): number {
    let offset = 0;
    while (offset < bytes.length && !this.isDone) {
      if (!this.content.isDone) {
        // A slice keeps all that was read with it, and padding would make a little unread content hold a lot.
        const take = this.isPadded ? (content: Buffer): void => emit(Buffer.from(content)) : emit;
        offset += this.content.feed(bytes.subarray(offset), take);
        continue;
      }
      const end = bytes.indexOf(10, offset) + 1 || bytes.length;
      this.room -= end - offset;
      if (this.room < 0) throw new HttpFault(TOO_LONG[this.next]);
      this.line += bytes.toString('latin1', offset, end);
      offset = end;
      if (bytes[end - 1] === 10) this.endLine();
    }
    return offset;
  }

  private endLine(): void {
    if (!this.line.endsWith('\r\n')) throw new HttpFault('a line ends without a carriage return');
    const line = this.line.slice(0, -2);
    this.line = '';
    if (this.next === 'size') this.begin(line);
    else if (this.next === 'trailers') this.addTrailer(line);
    else if (line === '') [this.next, this.room] = ['size', MAX_SIZE_LINE];
    else throw new HttpFault(TOO_LONG.gap);
  }

  private begin(line: string): void {
    const digits = SIZE.exec(line)?.[1];
    if (!digits) throw new HttpFault('a chunk has no size');
    this.isPadded = digits.length < line.length;
    this.content.left = Number.parseInt(digits, 16);
    [this.next, this.room] = this.content.isDone ? ['trailers', MAX_HEAD] : ['gap', 2];
  }

  private addTrailer(line: string): void {
    if (line !== '') {
      this.lines.push(line);
      return;
    }
    const { headers, host, length, isChunked } = readFields(this.lines, 0);
    if (host !== undefined || length !== undefined || isChunked) throw new HttpFault('a trailer belongs in the head');
    for (const text of headers) this.trailers.push(text);
    this.isDone = true;
  }
}

export const decoderFor = (framing: Framing, trailers: string[]): Decoder =>
  framing === 'chunked' ? new Chunked(trailers) : new Counted(framing === 'close' ? Number.POSITIVE_INFINITY : framing);
