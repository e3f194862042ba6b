import { createServer, IncomingMessage, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { codeOf, messageOf } from '../host/problem.js';
import type { Carrier } from './destination.js';
import { Forwarder } from './forward.js';
import type { Gate } from './gate.js';
import { IDLE, ignore } from './pipe.js';
import { tunnel } from './tunnel.js';

/** Whatever goes wrong with one connection ends that connection and no other. */
export function contain(socket: Duplex, work: Promise<void>): void {
  work.catch((error) => {
    console.error(`closed a connection: ${messageOf(error)}`);
    socket.destroy();
  });
}

/**
 * Java offers every cleartext request as an upgrade to HTTP/2, body and all. Taken up, that would hide the names in
 * later requests, so it is served as the ordinary request that it also is.
 */
class Request extends IncomingMessage {
  declare private isUpgrade: boolean;

  get upgrade(): boolean {
    return this.isUpgrade && (this.method === 'CONNECT' || !/h2c/i.test(this.headers.upgrade ?? ''));
  }

  set upgrade(value: boolean) {
    this.isUpgrade = value;
  }
}

/** Takes a connection back from the HTTP parser, with what was read past the head. */
function detach(socket: Duplex, head: Buffer): Socket {
  socket.on('error', ignore);
  if (head.length > 0) socket.unshift(head);
  return socket as Socket;
}

/** Reads HTTP/1 for every listener: CONNECT, absolute URLs, requests by Host, and upgrades. */
export function createHttpServer(gate: Gate): (client: Socket, carrier?: Carrier) => void {
  const carriers = new WeakMap<object, Carrier>();
  const forwarder = new Forwarder(gate, carriers);
  const server = createServer({
    IncomingMessage: Request,
    maxHeaderSize: 64 * 1024,
    headersTimeout: 60_000,
    // An upload or a streamed reply may take as long as it likes.
    requestTimeout: 0,
    keepAliveTimeout: 120_000,
    requireHostHeader: false,
  });
  server.timeout = IDLE;
  // A client that shuts its sending side after the request, as netcat does, still gets its answer.
  Object.assign(server, { httpAllowHalfOpen: true });

  // It never listens itself, and this is what starts its checks on slow heads.
  server.emit('listening');
  const serve = (client: Socket, carrier?: Carrier): void => {
    if (carrier) carriers.set(client, carrier);
    server.emit('connection', client);
    client.resume();
  };

  const onRequest = (request: IncomingMessage, response: ServerResponse): void =>
    contain(request.socket, forwarder.forward(request, response));
  server.on('request', onRequest).on('checkContinue', onRequest);
  server.on('connect', (request, socket, head) =>
    contain(socket, tunnel(gate, detach(socket, head), request.url ?? '', serve)),
  );
  server.on('upgrade', (request, socket, head) => contain(socket, forwarder.upgrade(request, detach(socket, head))));
  server.on('clientError', (error, socket) => {
    const isMalformed = codeOf(error)?.startsWith('HPE_') && socket.writable;
    if (isMalformed)
      gate
        .refuse({ verdict: 'deny', reason: 'bad-request', via: carriers.get(socket)?.via ?? 'http' })
        .send(socket as Socket);
    else socket.destroy();
  });
  return serve;
}
