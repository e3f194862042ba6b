import type { Socket } from 'node:net';
import { parseHost } from '../../policy/rules/target.js';
import { isRefusal, type Refusal } from '../admit/refusal.js';
import type { Arrival } from '../admit/types.js';
import { OPENING_TIME } from '../limits.js';
import type { Relay } from '../relay.js';
import { closeWith, join } from '../upstream/pipe.js';
import { DENIED_ALERT, readClientHello } from './client-hello.js';
import { peek } from './peek.js';
import { serveInspected } from './serve-http.js';
import { connectionRequest, meterOf, open } from './tunnel.js';

const ARRIVAL: Arrival = { via: 'redirect' };

/** A connection to port 443 that the kernel redirected. It goes to the name it asks for, whatever address it chose. */
export async function serveRedirectedTls(relay: Relay, client: Socket): Promise<void> {
  const { gate } = relay;
  const hello = await peek(client, readClientHello, OPENING_TIME);
  if (!hello) return void client.destroy();
  const host = hello.valid ? parseHost(hello.name ?? '') : undefined;
  const target = host && { ...host, port: 443 };
  const isRead = (): boolean => target !== undefined && gate.needsInspection(target);
  const permit = target
    ? await gate.admit(target, ARRIVAL, connectionRequest(client, isRead))
    : gate.refuse({ verdict: 'deny', reason: 'bad-request', ...ARRIVAL });
  if (isRefusal(permit)) return reject(client, permit);
  if (permit.isDeferred || isRead()) return serveInspected(relay, client, permit.target, ARRIVAL);
  const server = await open(relay, client, permit);
  if (isRefusal(server)) reject(client, server);
  else join(client, server, undefined, meterOf(gate, client, permit, ARRIVAL));
}

function reject(client: Socket, { status }: Refusal): void {
  if (status < 500) closeWith(client, DENIED_ALERT);
  else client.destroy();
}
