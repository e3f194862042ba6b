import type { Socket } from 'node:net';
import { parseAuthority, parseHost, type Target } from '../policy/target.js';
import { DENIED_ALERT, type Hello } from './client-hello.js';
import type { Carrier } from './destination.js';
import { dial } from './dial.js';
import { type Arrival, type Gate, isRefusal } from './gate.js';
import { openingOf } from './opening.js';
import { peek } from './peek.js';
import { IDLE, pour } from './pipe.js';
import { closeWith, type Refusal, unreachable } from './refusal.js';

const ARRIVAL: Arrival = { via: 'connect' };

/** Has the HTTP server read a connection's requests. */
export type ServeHttp = (client: Socket, carrier: Carrier) => void;

/** Admits a target and dials it. The connection is ended if the policy turns against it. */
export async function open(gate: Gate, client: Socket, target: Target, arrival: Arrival): Promise<Socket | Refusal> {
  const pass = await gate.admit(target, arrival);
  if (isRefusal(pass)) return pass;
  if (client.destroyed) return unreachable(target, 'the client has gone');
  client.once(
    'close',
    gate.hold(pass, () => client.destroy()),
  );
  return dial(pass).catch((error) => unreachable(target, error));
}

/** Many sites share an address, and the server picks among them by the name in the ClientHello. */
function checkHello(gate: Gate, target: Target, hello: Hello): Refusal | undefined {
  if (hello.valid && hello.name === undefined) return undefined;
  const named = hello.valid ? parseHost(hello.name ?? '') : undefined;
  if (!named) return gate.refuse({ verdict: 'deny', reason: 'bad-request', ...ARRIVAL }, target);
  return gate.checkName(target, { ...named, port: target.port }, ARRIVAL);
}

/** Serves one CONNECT request. */
export async function tunnel(gate: Gate, client: Socket, authority: string, serveHttp: ServeHttp): Promise<void> {
  const target = parseAuthority(authority);
  if (!target) return gate.refuse({ verdict: 'deny', reason: 'bad-request', ...ARRIVAL }).send(client);
  const server = await open(gate, client, target, ARRIVAL);
  if (isRefusal(server)) return server.send(client);
  client.setTimeout(IDLE, () => client.destroy());
  client.write('HTTP/1.1 200 Connection established\r\n\r\n');

  // In SSH and mail the server speaks first, so only the client's direction waits.
  const stopPouring = pour(server, client);
  const hangUp = (): void => {
    stopPouring();
    server.destroy();
  };
  const opening = await peek(client, (bytes) => openingOf(bytes, target.port));
  if (opening?.speaks === 'http') {
    hangUp();
    return serveHttp(client, { ...ARRIVAL, port: target.port, opened: target });
  }
  const isTls = opening?.speaks === 'tls';
  const refusal = isTls
    ? checkHello(gate, target, opening.hello)
    : opening && gate.recheck({ ...target, cleartext: true }, ARRIVAL);
  if (!refusal) return void pour(client, server);
  hangUp();
  closeWith(client, isTls ? DENIED_ALERT : '');
}
