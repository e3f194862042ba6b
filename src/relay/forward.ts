import { type ClientRequest, type IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { codeOf } from '../host/problem.js';
import { type Carrier, type Destination, destinationOf } from './destination.js';
import { type Arrival, type Gate, isRefusal, type Pass } from './gate.js';
import { endToEnd, responseHead } from './headers.js';
import { ignore, join } from './pipe.js';
import { closeWith, type Refusal, unreachable } from './refusal.js';
import { Upstream } from './upstream.js';

interface Admitted extends Destination {
  pass: Pass;
}

const hasBody = ({ headers }: IncomingMessage): boolean =>
  headers['transfer-encoding'] !== undefined || (headers['content-length'] ?? '0') !== '0';

const isRepeatable = (request: IncomingMessage): boolean =>
  /^(GET|HEAD|OPTIONS)$/.test(request.method ?? '') && !hasBody(request);

function relayAnswer(
  admitted: Admitted,
  request: IncomingMessage,
  answer: IncomingMessage,
  response: ServerResponse,
): void {
  const mayChunk = request.httpVersion === '1.1';
  const connection = answer.headers.connection;
  const headers = endToEnd(answer.rawHeaders, connection).filter(
    (_, index, all) => mayChunk || all[index - (index % 2)]?.toLowerCase() !== 'transfer-encoding',
  );
  answer.on('error', () => response.destroy());
  try {
    response.writeHead(answer.statusCode ?? 502, answer.statusMessage, headers);
  } catch {
    // Node reads some heads that it refuses to write, such as status 099.
    unreachable(admitted.target, 'its answer is not valid HTTP').respond(response);
    return void answer.resume();
  }
  // A stream may send its head long before its first event.
  if (answer.headers['content-length'] === undefined) response.flushHeaders();
  answer.once('end', () => response.addTrailers(answer.trailers));
  answer.pipe(response);
}

/** Plain HTTP. Each request on a connection is judged by itself. */
export class Forwarder {
  private readonly upstream = new Upstream();

  constructor(
    private readonly gate: Gate,
    private readonly carriers: WeakMap<object, Carrier>,
  ) {}

  async forward(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const admitted = await this.admit(request);
    if (isRefusal(admitted)) return admitted.respond(response);
    if (request.socket.destroyed) return;
    this.exchange(admitted, request, response);
  }

  /** A request to switch protocols, as a WebSocket does. Bytes flow freely only once the server has agreed. */
  async upgrade(request: IncomingMessage, client: Socket): Promise<void> {
    const admitted = await this.admit(request);
    if (isRefusal(admitted)) return admitted.send(client);
    if (client.destroyed) return;
    const outgoing = this.send(admitted, request, ['Connection', 'Upgrade', 'Upgrade', request.headers.upgrade ?? '']);
    client.once(
      'close',
      this.gate.hold(admitted.pass, () => client.destroy()),
    );
    client.once('close', () => outgoing.destroy());
    outgoing.on('error', (error) => unreachable(admitted.target, error).send(client));
    outgoing.once('upgrade', (answer, server, head) => {
      server.on('error', ignore).setTimeout(0).unshift(head);
      client.write(responseHead(101, answer.statusMessage ?? '', answer.rawHeaders));
      join(client, server);
    });
    outgoing.once('response', (answer) => {
      const response = new ServerResponse(request);
      response.shouldKeepAlive = false;
      try {
        response.assignSocket(client);
      } catch {
        // It was pipelined behind a request whose answer is still going out.
        return void client.destroy();
      }
      response.once('finish', () => closeWith(client, ''));
      client.on('drain', () => response.emit('drain'));
      relayAnswer(admitted, request, answer, response);
    });
    outgoing.end();
  }

  private async admit(request: IncomingMessage): Promise<Admitted | Refusal> {
    const carrier = this.carriers.get(request.socket);
    const arrival: Arrival = { via: carrier?.via ?? 'http', method: request.method };
    const destination = destinationOf(request, carrier);
    if (!destination) return this.gate.refuse({ verdict: 'deny', reason: 'bad-request', ...arrival });
    const opened = carrier?.opened && { ...carrier.opened, cleartext: true };
    const mismatch = opened && this.gate.checkName(opened, destination.target, arrival);
    const pass = mismatch ?? (await this.gate.admit(opened ?? destination.target, arrival));
    return isRefusal(pass) ? pass : { ...destination, pass };
  }

  private send({ pass, host, path }: Admitted, request: IncomingMessage, extra: string[] = []): ClientRequest {
    const headers = ['Host', host, ...endToEnd(request.rawHeaders, request.headers.connection), ...extra];
    // With no length, Node would frame an empty POST as chunked, which some servers refuse.
    const isUnframed = !hasBody(request) && !request.headers['content-length'];
    if (isUnframed && !/^(GET|HEAD|OPTIONS|DELETE|TRACE)$/.test(request.method ?? ''))
      headers.push('Content-Length', '0');
    return this.upstream.request(pass, request.method ?? 'GET', path, headers);
  }

  private exchange(admitted: Admitted, request: IncomingMessage, response: ServerResponse): void {
    const outgoing = this.send(admitted, request);
    const { socket } = request;
    const abort = (): void => void outgoing.destroy();
    const release = this.gate.hold(admitted.pass, () => socket.destroy());
    // A response that waits behind another on its connection hears nothing when the client goes.
    socket.once('close', abort);
    outgoing.once('close', () => {
      release();
      socket.off('close', abort);
      request.resume();
    });
    outgoing.once('continue', () => response.writeContinue());
    outgoing.once('upgrade', (_, server) => {
      server.destroy();
      unreachable(admitted.target, 'it switched protocols unasked').respond(response);
    });
    outgoing.once('response', (answer) => relayAnswer(admitted, request, answer, response));
    outgoing.on('error', (error) => {
      // The server may close a kept connection just as we use it.
      const isStale = outgoing.reusedSocket && codeOf(error) === 'ECONNRESET' && !response.headersSent;
      if (isStale && isRepeatable(request) && !socket.destroyed) this.exchange(admitted, request, response);
      else if (!response.writableEnded) unreachable(admitted.target, error).respond(response);
    });
    if (hasBody(request)) request.pipe(outgoing);
    else outgoing.end();
  }
}
