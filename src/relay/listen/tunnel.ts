import type { Socket } from 'node:net';
import type { Transform } from 'node:stream';
import { parseAuthority, parseHost, type Target } from '../../policy/rules/target.js';
import type { Gate } from '../admit/gate.js';
import { metered } from '../admit/meter.js';
import { isRefusal, type Refusal, unreachable } from '../admit/refusal.js';
import type { Approval, Arrival, EgressRequest, Permit } from '../admit/types.js';
import { OPENING_TIME } from '../limits.js';
import type { Relay } from '../relay.js';
import { closeWith, pipe } from '../upstream/pipe.js';
import { DENIED_ALERT, type Hello } from './client-hello.js';
import { hangUpOf } from './hang-up.js';
import { type Opening, openingOf } from './opening.js';
import { peek } from './peek.js';
import { serveConnection, serveInspected } from './serve-http.js';

const ARRIVAL: Arrival = { via: 'connect' };
const ESTABLISHED = 'HTTP/1.1 200 Connection established\r\n\r\n';

export const connectionRequest = (client: Socket, isRead: () => boolean): EgressRequest => ({
  isRead,
  onHangUp: hangUpOf(client),
  cost: () => ({ connections: 1 }),
});

/** The step that counts what a tunnel sends, where its host has a limit. Past that, the tunnel is closed. */
export function meterOf(gate: Gate, client: Socket, permit: Permit, arrival: Arrival): Transform | undefined {
  if (!permit.isMetered) return undefined;
  return metered((bytes) => !gate.meter(permit, arrival, bytes)).once('error', () => client.destroy());
}

/** Dials for a tunnel whose content the relay does not see. It is ended if the policy turns against it. */
export async function open({ gate, dialler }: Relay, client: Socket, permit: Permit): Promise<Socket | Refusal> {
  if (client.destroyed) return unreachable(permit.target, 'the client has gone');
  client.once(
    'close',
    gate.track(permit, () => client.destroy(), true),
  );
  return dialler.tunnel(permit, true).catch((error) => unreachable(permit.target, error));
}

/** Many sites share an address, and the server picks among them by the name in the ClientHello. */
function checkHello(gate: Gate, target: Target, hello: Hello): Refusal | undefined {
  if (hello.valid && hello.name === undefined) return undefined;
  const named = hello.valid ? parseHost(hello.name ?? '') : undefined;
  if (!named) return gate.refuse({ verdict: 'deny', reason: 'bad-request', ...ARRIVAL }, target);
  return gate.checkName(target, { ...named, port: target.port }, ARRIVAL);
}

const openingAt = (client: Socket, { port }: Target, timeoutMs?: number): Promise<Opening | undefined> =>
  peek(client, (bytes) => openingOf(bytes, port), timeoutMs);

const serveRequests = (relay: Relay, client: Socket, opened: Target, approval?: Approval): void =>
  serveConnection(relay, client, { ...ARRIVAL, port: opened.port, opened, approval });

/** A tunnel that carries requests or nothing. No server is dialled until one has been judged. */
async function readThrough(relay: Relay, client: Socket, target: Target): Promise<void> {
  const { gate } = relay;
  client.write(ESTABLISHED);
  const opening = await openingAt(client, target, OPENING_TIME);
  if (!opening) return void client.destroy();
  if (opening.speaks === 'http') return serveRequests(relay, client, target);
  if (opening.speaks === 'tls' && gate.needsInspection(target)) {
    return checkHello(gate, target, opening.hello)
      ? closeWith(client, DENIED_ALERT)
      : serveInspected(relay, client, target, ARRIVAL);
  }
  gate.refuse({ verdict: 'deny', reason: 'bad-request', ...ARRIVAL }, target);
  closeWith(client, '');
}

async function passThrough(relay: Relay, client: Socket, server: Socket, permit: Permit): Promise<void> {
  const { gate } = relay;
  const { target, approval } = permit;
  client.write(ESTABLISHED);
  // In SSH and mail the server speaks first, so only the client's direction waits.
  const stopPiping = pipe(server, client);
  const hangUp = (): void => {
    stopPiping();
    server.destroy();
  };
  const opening = await openingAt(client, target);
  if (opening?.speaks === 'http') {
    hangUp();
    return serveRequests(relay, client, target, approval);
  }
  const isTls = opening?.speaks === 'tls';
  const refusal = isTls
    ? checkHello(gate, target, opening.hello)
    : opening && gate.recheck({ ...target, cleartext: true }, ARRIVAL, approval);
  const named = isTls && target.isAddress && opening.hello.valid ? parseHost(opening.hello.name ?? '') : undefined;
  if (named && named.host !== target.host) permit.named = { ...named, port: target.port };
  if (!refusal) return void pipe(client, server, meterOf(gate, client, permit, ARRIVAL));
  hangUp();
  closeWith(client, isTls ? DENIED_ALERT : '');
}

/** Serves one CONNECT request. */
export async function tunnel(relay: Relay, client: Socket, authority: string): Promise<void> {
  const { gate } = relay;
  const target = parseAuthority(authority);
  if (!target) return gate.refuse({ verdict: 'deny', reason: 'bad-request', ...ARRIVAL }).send(client);
  const isRead = (): boolean => gate.needsInspection(target) || (target.port === 80 && relay.policy.isProxied(target));
  const permit = await gate.admit(target, ARRIVAL, connectionRequest(client, isRead));
  if (isRefusal(permit)) return permit.send(client);
  if (permit.isDeferred || isRead()) return readThrough(relay, client, target);
  const server = await open(relay, client, permit);
  return isRefusal(server) ? server.send(client) : passThrough(relay, client, server, permit);
}
