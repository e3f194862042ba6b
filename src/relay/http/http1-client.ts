import type { Socket } from 'node:net';
import { MAX_REPLY_HEAD } from '../limits.js';
import { ignore } from '../upstream/pipe.js';
import { fieldLines, hasNoBody, readReplyHead } from './head.js';
import { type Call, HttpFault, isWhole, type Listener, NO_BODY, type Reply } from './message.js';
import { send } from './send.js';
import { Wire, type WireEvents } from './wire.js';

const KEPT_IDLE = 30_000;

/** A second less than the server says, so that it does not close the connection just as we use it. */
const patienceOf = (keepAlive: string | undefined): number =>
  Math.min(KEPT_IDLE, keepAlive ? 1000 * Number(/timeout=(\d+)/i.exec(keepAlive)?.[1] ?? 60) - 1000 : KEPT_IDLE);

function headOf({ method, url, host, headers, body, length, upgrade }: Call): string {
  let head = `${method} ${url} HTTP/1.1\r\nHost: ${host}\r\n${fieldLines(headers)}`;
  if (upgrade) head += `Connection: Upgrade\r\nUpgrade: ${upgrade}\r\n`;
  if (length !== undefined) return `${head}\r\n`;
  if (!isWhole(body)) return `${head}Transfer-Encoding: chunked\r\n\r\n`;
  // Some servers refuse an empty POST that has no length.
  return body.length > 0 || /^(POST|PUT|PATCH)$/.test(method)
    ? `${head}Content-Length: ${body.length}\r\n\r\n`
    : `${head}\r\n`;
}

/** Some servers leave such a body unread, and would take it for the start of the next request, key and all. */
const hasOddBody = ({ method, body }: Call): boolean =>
  (!isWhole(body) || body.length > 0) && !/^(POST|PUT|PATCH)$/.test(method);

/** One connection to a server, for one request at a time. */
export class Http1Client implements WireEvents {
  private readonly wire: Wire;
  private exchange:
    | { call: Call; listener: Listener; isSent: boolean; hasContinue: boolean; hasReply: boolean }
    | undefined;
  private isReused = false;
  private timeoutMs = 0;
  private expires = 0;

  constructor(
    private readonly socket: Socket,
    private readonly onFree: (client: Http1Client) => void = ignore,
  ) {
    this.wire = new Wire(socket, MAX_REPLY_HEAD, this);
    socket.on('error', (error) => this.onFault(error)).on('close', () => this.onEnd());
  }

  get isUsable(): boolean {
    return !this.socket.destroyed && this.wire.isClear && performance.now() < this.expires;
  }

  close(): void {
    this.socket.destroy();
  }

  /** Gives the function that gives up on the request, unless it is complete. */
  request(call: Call, listener: Listener): () => void {
    const exchange = { call, listener, isSent: false, hasContinue: false, hasReply: false };
    this.exchange = exchange;
    this.wire.expectHead();
    send(this.socket, headOf(call), call, call.length === undefined, (isComplete) => {
      exchange.isSent = isComplete;
      if (!isComplete && this.exchange === exchange) this.close();
    });
    return () => this.exchange === exchange && this.close();
  }

  onHead(text: string): void {
    const { exchange } = this;
    if (!exchange) throw new HttpFault('it answered unasked');
    const { call, listener } = exchange;
    const { status, phrase, head } = readReplyHead(text);
    const { headers, length, isChunked, upgrade, keepAlive } = head.fields;
    const reply: Reply = { status, phrase, headers, length, body: NO_BODY, trailers: [] };
    this.isReused = false;
    if (status === 101 || (call.method === 'CONNECT' && status >= 200 && status < 300)) {
      if (status === 101 && !call.upgrade) throw new HttpFault('it switched protocols unasked');
      headers.push('Connection', 'Upgrade', 'Upgrade', upgrade ?? '');
      this.exchange = undefined;
      listener.onReply({ ...reply, socket: this.wire.detach() });
    } else if (status < 200) {
      // Once, since it is written whether or not the client reads.
      if (status === 100 && !exchange.hasContinue) listener.onContinue();
      exchange.hasContinue ||= status === 100;
      this.wire.expectHead();
    } else {
      const framing = hasNoBody(call.method, status) ? 0 : isChunked ? 'chunked' : (length ?? 'close');
      this.timeoutMs = head.persists && framing !== 'close' && !hasOddBody(call) ? patienceOf(keepAlive) : 0;
      exchange.hasReply = true;
      if (this.wire.readBody(reply, framing)) this.onBodyEnd();
      listener.onReply(reply);
    }
  }

  onBodyEnd(): void {
    const isFree = this.exchange?.isSent && this.timeoutMs > 0 && this.wire.isClear;
    this.exchange = undefined;
    if (!isFree) {
      this.close();
      return;
    }
    this.isReused = true;
    this.expires = performance.now() + this.timeoutMs;
    this.wire.expectHead();
    this.onFree(this);
  }

  onEnd(): void {
    if (this.exchange) this.onFault(new Error('it closed the connection'));
    else if (this.isReused) this.close();
  }

  onFault(error: unknown): void {
    const { exchange } = this;
    this.exchange = undefined;
    this.close();
    if (exchange?.hasReply !== false) return;
    const isGarbled = error instanceof HttpFault;
    const cause = isGarbled ? new Error(`its answer is not valid HTTP: ${error.message}`) : error;
    exchange.listener.onError(cause, this.isReused && !isGarbled);
  }
}
