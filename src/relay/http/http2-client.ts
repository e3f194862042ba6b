import { STATUS_CODES } from 'node:http';
import { type ClientHttp2Session, connect, constants } from 'node:http2';
import type { Socket } from 'node:net';
import { MAX_REPLY_HEAD } from '../limits.js';
import { ignore } from '../upstream/pipe.js';
import { gather, messageOf, optionsFor, reset, SESSION_WINDOW, SETTINGS, sendBody, sizeOf } from './http2-stream.js';
import type { Call, Listener } from './message.js';

const KEPT_IDLE = 30_000;

/** One connection to a server that speaks HTTP/2, for many requests at a time. */
export class Http2Client {
  private readonly session: ClientHttp2Session;
  private readonly idle = setTimeout(() => this.open > 0 || this.close(), KEPT_IDLE).unref();
  private open = 0;
  private hasServed = false;
  private isClosing = false;

  constructor(socket: Socket) {
    // The address is never used: each request names its own authority.
    const options = {
      createConnection: (): Socket => socket,
      settings: { ...SETTINGS, maxHeaderListSize: MAX_REPLY_HEAD },
      maxHeaderListPairs: 1024,
      maxSessionMemory: 32,
    };
    this.session = connect('https://relay.invalid', options).on('error', ignore);
    this.session.once('connect', () => this.session.destroyed || this.session.setLocalWindowSize(SESSION_WINDOW));
  }

  /** Past the server's limit a request would wait, perhaps behind streams that last for hours. */
  get isUsable(): boolean {
    const { closed, destroyed, remoteSettings } = this.session;
    return !this.isClosing && !closed && !destroyed && this.open < (remoteSettings.maxConcurrentStreams ?? 100);
  }

  /** The requests under way go on to their end. */
  close(): void {
    clearTimeout(this.idle);
    this.isClosing = true;
    // GOAWAY would refuse a request whose head has yet to leave.
    if (this.open === 0) this.session.close();
  }

  /** Gives the function that gives up on the request, unless it is complete. */
  request(call: Call, listener: Listener): () => void {
    const first = { ':method': call.method, ':scheme': 'https', ':authority': call.host, ':path': call.url };
    const stream = this.session.request(gather(call.headers, first), optionsFor(call));
    const isReused = this.hasServed;
    let hasReply = false;
    let failure: unknown = new Error('it ended the stream without an answer');
    this.open++;
    stream.on('error', (error) => {
      failure = error;
    });
    stream.once('continue', () => listener.onContinue());
    stream.once('response', (headers, flags, rawHeaders: string[] = []) => {
      if (!isReused && sizeOf(rawHeaders) > MAX_REPLY_HEAD) {
        stream.destroy(new Error(`the head of its answer is over ${MAX_REPLY_HEAD / 1024} KiB`));
        return;
      }
      const status = headers[':status'] as number;
      hasReply = this.hasServed = true;
      listener.onReply({ ...messageOf(stream, headers, flags), status, phrase: STATUS_CODES[status] ?? '' });
    });
    stream.once('close', () => {
      if (--this.open === 0 && this.isClosing) this.session.close();
      else if (this.open === 0 && !this.session.closed) this.idle.refresh();
      const isStale =
        isReused &&
        (stream.rstCode === constants.NGHTTP2_REFUSED_STREAM || this.session.closed || this.session.destroyed);
      if (!hasReply) listener.onError(failure, isStale);
    });
    sendBody(stream, call);
    return () => stream.closed || reset(stream);
  }
}
