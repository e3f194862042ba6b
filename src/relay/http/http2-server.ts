import { createServer, type IncomingHttpHeaders, type ServerHttp2Session, type ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { IDLE, KEEP_ALIVE, MAX_HEAD } from '../limits.js';
import { ignore } from '../upstream/pipe.js';
import { hasNoBody, METHOD, TARGET } from './head.js';
import { gather, messageOf, optionsFor, reset, SESSION_WINDOW, SETTINGS, sendBody, sizeOf } from './http2-stream.js';
import { type Call, type Caller, type Handler, HttpFault, NO_BODY, type Reply } from './message.js';

const MAX_STREAMS = 100;

function callerOf(stream: ServerHttp2Stream, method: string): Caller {
  const caller = {
    isOver: false,
    onOver: ignore,
    onHangUp(gone: () => void): () => void {
      if (caller.isOver) queueMicrotask(gone);
      stream.once('close', gone);
      return () => stream.off('close', gone);
    },
    proceed(): void {
      if (!stream.headersSent && !stream.closed && !stream.destroyed) stream.additionalHeaders({ ':status': 100 });
    },
    answer(reply: Reply): void {
      const sent = hasNoBody(method, reply.status) || reply.status === 205 ? { ...reply, body: NO_BODY } : reply;
      try {
        stream.respond(gather(reply.headers, { ':status': reply.status }), optionsFor(sent));
        sendBody(stream, sent);
      } catch {
        reset(stream);
      }
    },
    abort: () => reset(stream),
    takeOver(): never {
      throw new Error('a stream of HTTP/2 is no connection');
    },
  };
  stream.on('error', ignore).once('close', () => {
    caller.isOver = true;
    caller.onOver();
  });
  return caller;
}

/** It may go on as HTTP/1, where a space or a line end would begin another request. */
function isSound({
  ':method': method = '',
  ':path': path = '',
  ':authority': named,
  host,
}: IncomingHttpHeaders): boolean {
  const agrees = named === undefined || host === undefined || named === host;
  return agrees && METHOD.test(method) && method !== 'CONNECT' && TARGET.test(path) && path.startsWith('/');
}

/** Looks once in each period. The session's own timeout would be set anew for every frame. */
function closeIfSilent(socket: Socket, session: ServerHttp2Session): void {
  let seen: number | undefined;
  const looking = setInterval(() => {
    const moved = socket.bytesRead + socket.bytesWritten;
    if (moved === seen) session.destroy();
    seen = moved;
  }, IDLE);
  session.once('close', () => clearInterval(looking));
}

/** Serves a connection whose TLS has agreed on HTTP/2. */
export function serveHttp2(socket: Socket, handle: Handler, refuse: (fault: HttpFault) => Reply): void {
  const settings = { ...SETTINGS, maxConcurrentStreams: MAX_STREAMS, maxHeaderListSize: MAX_HEAD };
  const server = createServer({ settings, maxHeaderListPairs: 1024, maxSessionMemory: 32 });
  let open = 0;
  server.on('sessionError', ignore).on('session', (session) => {
    session.setLocalWindowSize(SESSION_WINDOW);
    closeIfSilent(socket, session);
    const idle = setTimeout(() => open > 0 || session.close(), KEEP_ALIVE);
    session.once('close', () => clearTimeout(idle));
    session.on('stream', (stream, headers, flags, rawHeaders: string[] = []) => {
      const { ':method': method = '', ':path': url = '', ':authority': host = headers.host } = headers;
      const caller = callerOf(stream, method);
      const call: Call = { ...messageOf(stream, headers, flags), method, url, host, upgrade: undefined, isHttp2: true };
      open++;
      stream.once('close', () => --open > 0 || session.destroyed || idle.refresh());
      // The rest of an upload that was answered early is read and dropped.
      stream.once('finish', () => 'destroy' in call.body && call.body.destroy());
      if (session.pendingSettingsAck && sizeOf(rawHeaders) > MAX_HEAD)
        caller.answer(refuse(new HttpFault(`its head is over ${MAX_HEAD / 1024} KiB`, 431)));
      else if (isSound(headers)) handle(call, caller);
      else caller.answer(refuse(new HttpFault('its method, path or authority is malformed')));
    });
  });
  server.emit('connection', socket);
}
