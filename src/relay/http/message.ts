// Requests and replies as the relay passes them on, whichever version of HTTP brought them.

import type { Socket } from 'node:net';
import { pipeline, Readable, Transform } from 'node:stream';
import type { OnHangUp } from '../listen/hang-up.js';
import { ignore } from '../upstream/pipe.js';

export const NO_BODY: Buffer = Buffer.alloc(0);

export interface Message {
  /** Those that are meant for the far end: names and values by turns, in their order and case. */
  headers: string[];
  /** Whole where it came with its head. A stream that closes before its end was cut short. */
  body: Buffer | Readable;
  /** What Content-Length says. */
  length: number | undefined;
  /** Filled in just before the body ends. */
  trailers: string[];
}

export interface Call extends Message {
  method: string;
  url: string;
  /** Host, or :authority. */
  host: string | undefined;
  /** The protocol that it asks to switch to. */
  upgrade: string | undefined;
  isHttp2: boolean;
}

export interface Reply extends Message {
  status: number;
  phrase: string;
  /** The connection itself, where the server has switched protocols. */
  socket?: Socket;
}

/** The client's side of one request. */
export interface Caller {
  /** It has its answer, or has gone. */
  readonly isOver: boolean;
  onOver: () => void;
  /** Also for a client that has only closed its own side, which may yet take an answer. */
  onHangUp: OnHangUp;
  /** Sends 100 Continue. */
  proceed(): void;
  answer(reply: Reply): void;
  abort(): void;
  /** Takes the connection from the HTTP reader, with what came after the head. */
  takeOver(): Socket;
}

export type Handler = (call: Call, caller: Caller) => void;

/** Hears the server's side of one request. After the reply, a failure shows in its body. */
export interface Listener {
  onContinue(): void;
  onReply(reply: Reply): void;
  /** `isStale`: a kept connection turned out to be closed, and no byte of a reply came. */
  onError(error: unknown, isStale: boolean): void;
}

export class HttpFault extends Error {
  constructor(
    message: string,
    readonly status: number = 400,
  ) {
    super(message);
  }
}

export const isWhole = (body: Message['body']): body is Buffer => body instanceof Uint8Array;

const isNamed = (text: string | undefined, name: string): boolean =>
  text?.length === name.length && text.toLowerCase() === name;

/** Every value of a header, by its lower-case name. */
export function valuesOf(headers: string[], name: string): string[] {
  const values: string[] = [];
  for (let index = 0; index < headers.length; index += 2) {
    if (isNamed(headers[index], name)) values.push(headers[index + 1] as string);
  }
  return values;
}

export const without = (headers: string[], names: string[]): string[] =>
  headers.filter((_, index) => !names.some((name) => isNamed(headers[index - (index % 2)], name)));

/** A failure at either end destroys the other. */
export function through(body: Message['body'], step: Transform): Readable {
  return pipeline(isWhole(body) ? Readable.from([body]) : body, step, ignore);
}

/** Has a message's body shown to `see` as it passes. */
export function watch(message: Message, see: (chunk: Buffer) => void): void {
  if (isWhole(message.body)) {
    see(message.body);
    return;
  }
  const transform = (chunk: Buffer, _: unknown, done: (error: null, chunk: Buffer) => void): void => {
    see(chunk);
    done(null, chunk);
  };
  message.body = through(message.body, new Transform({ transform }));
}
