// The relay reads HTTP/1 itself. node:http makes two streams of every message, and most need none.
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { OPENING_TIME } from '../limits.js';
import { ignore } from '../upstream/pipe.js';
import { type Decoder, decoderFor } from './body.js';
import type { Framing } from './head.js';
import { HttpFault, type Message, NO_BODY } from './message.js';

export interface WireEvents {
  /** Without its empty line. The handler says what follows: a body, another head, or nothing more of HTTP. */
  onHead(text: string): void;
  /** A body that came as a stream is complete. */
  onBodyEnd(): void;
  /** The peer has ended its side where a head could have begun. */
  onEnd(): void;
  onFault(error: unknown): void;
}

const END_OF_HEAD = Buffer.from('\r\n\r\n');
/** What no head holds, so that there is no need to wait for the rest. */
const NEVER_IN_A_HEAD = /[^\t\r\n -~\x80-\xff]|[^\r]\n/;

/** Cuts what a connection brings into heads and bodies. It reads no faster than they are taken. */
export class Wire {
  private pending: Buffer = NO_BODY;
  private scanned = 0;
  private wantsHead = false;
  private inflow: { decoder: Decoder; body: Readable; endsWithClose: boolean } | undefined;
  /** A head's worth waits its turn already, so nothing more is read until some of that is used. */
  private isBrimming = false;
  private isAdvancing = false;
  private hasEnded = false;
  private isDetached = false;
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly limit: number,
    private readonly events: WireEvents,
  ) {
    socket.on('data', this.onData).on('end', this.onEnd).on('close', this.onClose);
    this.hasEnded = socket.readableEnded;
  }

  /** Nothing has come that is not yet part of a message. */
  get isClear(): boolean {
    return this.pending.length === 0 && !this.hasEnded;
  }

  expectHead(): void {
    this.wantsHead = true;
    if (!this.isBrimming) this.socket.resume();
    this.advance();
  }

  /** Gives a message its body, and says whether that is whole already. */
  readBody(message: Message, framing: Framing): boolean {
    if (framing === 0) return true;
    if (typeof framing === 'number' && framing <= this.pending.length) {
      message.body = this.pending.subarray(0, framing);
      this.skip(framing);
      return true;
    }
    // What is left of a body that nobody wants is still read, and dropped.
    const resume = (): void => void (this.inflow?.body === body && this.socket.resume());
    const body: Readable = new Readable({ highWaterMark: 64 * 1024, read: resume })
      .on('error', ignore)
      .on('close', resume);
    this.inflow = { decoder: decoderFor(framing, message.trailers), body, endsWithClose: framing === 'close' };
    message.body = body;
    return false;
  }

  /** Reads no more until the next head is expected, and leaves what came past this one in the socket. */
  putBack(): void {
    if (this.hasEnded) return;
    this.socket.pause();
    if (this.pending.length > 0) this.socket.unshift(this.pending);
    this.pending = NO_BODY;
    this.isBrimming = false;
  }

  /** Lets go of the connection, and puts back what was read past the last message. */
  detach(): Socket {
    this.isDetached = true;
    this.socket.pause().off('data', this.onData).off('end', this.onEnd).off('close', this.onClose);
    if (this.pending.length > 0 && !this.hasEnded) this.socket.unshift(this.pending);
    this.onClose();
    return this.socket;
  }

  private readonly onData = (chunk: Buffer): void => {
    this.pending = this.pending.length === 0 ? chunk : Buffer.concat([this.pending, chunk]);
    this.advance();
    if (this.pending.length <= this.limit) return;
    this.isBrimming = true;
    this.socket.pause();
  };

  private readonly onEnd = (): void => {
    this.hasEnded = true;
    this.advance();
  };

  private readonly onClose = (): void => {
    clearTimeout(this.deadline);
    this.inflow?.body.destroy();
    this.inflow = undefined;
    this.pending = NO_BODY;
    this.isBrimming = false;
    this.wantsHead = false;
  };

  private readonly emit = (content: Buffer): void => {
    const body = this.inflow?.body;
    if (body && !body.destroyed && !body.push(content)) this.socket.pause();
  };

  private skip(length: number): void {
    this.pending = length >= this.pending.length ? NO_BODY : this.pending.subarray(length);
  }

  private advance(): void {
    if (this.isAdvancing) return;
    this.isAdvancing = true;
    try {
      while (
        this.pending.length > 0 &&
        (this.inflow ? this.feed(this.inflow.decoder) : this.wantsHead && this.cutHead())
      );
      if (this.hasEnded && !this.isDetached) this.finish();
    } catch (error) {
      this.fail(error);
    }
    this.isAdvancing = false;
    if (this.isBrimming && this.pending.length <= this.limit) {
      this.isBrimming = false;
      this.socket.resume();
    }
  }

  private fail(error: unknown): void {
    this.detach();
    this.events.onFault(error);
  }

  private feed(decoder: Decoder): true {
    this.skip(decoder.feed(this.pending, this.emit));
    if (decoder.isDone) this.endBody();
    return true;
  }

  private endBody(): void {
    const body = this.inflow?.body;
    if (!body) return;
    this.inflow = undefined;
    if (!this.isBrimming) this.socket.resume();
    body.push(null);
    this.events.onBodyEnd();
  }

  private finish(): void {
    if (this.inflow?.endsWithClose) this.endBody();
    else if (this.inflow || (this.wantsHead && this.pending.length > 0)) throw new HttpFault('it was cut short');
    else if (this.wantsHead) this.events.onEnd();
  }

  private cutHead(): boolean {
    const { pending, scanned } = this;
    // Some clients send a line end after a body.
    if (pending[0] === 13 && pending[1] === 10) {
      this.skip(2);
      this.restart();
      return true;
    }
    const end = pending.indexOf(END_OF_HEAD, Math.max(0, scanned - 3));
    if ((end < 0 ? pending.length + 1 : end + 4) > this.limit)
      throw new HttpFault(`its head is over ${this.limit / 1024} KiB`, 431);
    if (end < 0) return this.awaitRest();
    this.restart();
    this.wantsHead = false;
    this.skip(end + 4);
    this.events.onHead(pending.toString('latin1', 0, end));
    return true;
  }

  private restart(): void {
    clearTimeout(this.deadline);
    this.deadline = undefined;
    this.scanned = 0;
  }

  private awaitRest(): false {
    if (NEVER_IN_A_HEAD.test(this.pending.toString('latin1', Math.max(0, this.scanned - 1))))
      throw new HttpFault('it is not HTTP/1');
    this.scanned = this.pending.length;
    this.deadline ??= setTimeout(() => this.fail(new HttpFault('its head came too slowly', 408)), OPENING_TIME);
    return false;
  }
}
