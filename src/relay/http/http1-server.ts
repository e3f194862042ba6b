import type { Socket } from 'node:net';
import { IDLE, KEEP_ALIVE, MAX_HEAD } from '../limits.js';
import { watchEnd } from '../listen/hang-up.js';
import { closeWith, ignore } from '../upstream/pipe.js';
import { fieldLines, hasNoBody, readRequestHead } from './head.js';
import { type Call, type Caller, type Handler, HttpFault, isWhole, NO_BODY, type Reply } from './message.js';
import { send } from './send.js';
import { Wire, type WireEvents } from './wire.js';

const NOTHING = { body: NO_BODY, trailers: [] };

class Turn implements Caller {
  isOver = false;
  onOver: () => void = ignore;
  hasAnswer = false;
  /** It waits for 100 Continue, so a body may or may not follow an early answer. */
  isWaiting = false;

  constructor(
    private readonly connection: Connection,
    readonly method: string,
    private readonly isOld: boolean,
    private persists: boolean,
  ) {}

  onHangUp(gone: () => void): () => void {
    // A body that turns out malformed ends the turn, and leaves the connection open for the refusal.
    this.onOver = gone;
    const stop = watchEnd(this.connection.socket, gone);
    return () => {
      this.onOver = ignore;
      stop();
    };
  }

  proceed(): void {
    this.isWaiting = false;
    if (!this.hasAnswer && !this.isOld) this.connection.socket.write('HTTP/1.1 100 Continue\r\n\r\n');
  }

  answer(reply: Reply): void {
    if (this.isOver) return;
    if (this.hasAnswer) {
      this.abort();
      return;
    }
    this.hasAnswer = true;
    const { status, phrase, headers, body, length } = reply;
    const isBare = hasNoBody(this.method, status);
    const isOpenEnded = !isBare && length === undefined && !isWhole(body);
    if (this.isWaiting || (isOpenEnded && this.isOld)) this.persists = false;
    let head = `HTTP/1.1 ${status} ${phrase}\r\n${fieldLines(headers)}`;
    if (!isBare && length === undefined && isWhole(body)) head += `Content-Length: ${body.length}\r\n`;
    if (isOpenEnded && !this.isOld) head += 'Transfer-Encoding: chunked\r\n';
    if (this.isOld || !this.persists) head += `Connection: ${this.persists ? 'keep-alive' : 'close'}\r\n`;
    send(this.connection.socket, `${head}\r\n`, isBare ? NOTHING : reply, isOpenEnded && !this.isOld, (isComplete) =>
      isComplete ? this.connection.next(this.persists) : this.abort(),
    );
  }

  abort(): void {
    this.connection.socket.destroy();
    this.end();
  }

  takeOver(): Socket {
    return this.connection.release();
  }

  end(): void {
    if (this.isOver) return;
    this.isOver = true;
    this.onOver();
  }
}

class Connection implements WireEvents {
  private readonly wire: Wire;
  private turn: Turn | undefined;
  private body: Call['body'] = NO_BODY;
  private readonly idle = setTimeout(() => this.turn || this.socket.destroy(), KEEP_ALIVE);

  constructor(
    readonly socket: Socket,
    private readonly handle: Handler,
    private readonly refuse: (fault: HttpFault) => Reply,
  ) {
    this.wire = new Wire(socket, MAX_HEAD, this);
  }

  start(): void {
    this.socket.setTimeout(IDLE).once('close', () => {
      clearTimeout(this.idle);
      this.turn?.end();
    });
    this.wire.expectHead();
  }

  onHead(text: string): void {
    const { method, url, head } = readRequestHead(text);
    const { headers, host, length, isChunked, connection, upgrade, expects } = head.fields;
    const call: Call = {
      method,
      url,
      host,
      headers,
      length,
      body: NO_BODY,
      trailers: [],
      upgrade: undefined,
      isHttp2: false,
    };
    const turn = new Turn(this, method, head.isOld, head.persists);
    this.turn = turn;
    if (method !== 'CONNECT')
      turn.isWaiting = !this.wire.readBody(call, isChunked ? 'chunked' : (length ?? 0)) && expects;
    if (call.body === NO_BODY && connection.includes('upgrade')) call.upgrade = upgrade;
    // Bytes that come early must wait in the socket, from which they could not be taken back once it has ended.
    if (call.upgrade) this.wire.putBack();
    this.body = call.body;
    this.handle(call, turn);
  }

  onBodyEnd(): void {
    if (this.turn) this.turn.isWaiting = false;
  }

  onEnd(): void {
    this.socket.end();
  }

  onFault(error: unknown): void {
    const { turn } = this;
    turn?.end();
    this.turn = undefined;
    if (turn?.hasAnswer || !(error instanceof HttpFault)) this.socket.destroy();
    else new Turn(this, 'GET', false, false).answer(this.refuse(error));
  }

  /** An answer has gone out. */
  next(persists: boolean): void {
    this.turn?.end();
    this.turn = undefined;
    if (!isWhole(this.body)) this.body.destroy();
    if (!persists) {
      closeWith(this.wire.detach(), '');
    } else if (!this.socket.destroyed) {
      this.idle.refresh();
      // A client that asks on and never reads gets no further.
      if (this.socket.writableNeedDrain) this.socket.once('drain', () => this.wire.expectHead());
      else this.wire.expectHead();
    }
  }

  release(): Socket {
    clearTimeout(this.idle);
    return this.wire.detach();
  }
}

/** Serves a connection's requests, one after the other. `refuse` gives the answer to one that cannot be read. */
export function serveHttp1(socket: Socket, handle: Handler, refuse: (fault: HttpFault) => Reply): void {
  new Connection(socket, handle, refuse).start();
}
