import type { Socket } from 'node:net';
import { parseHost } from '../policy/target.js';
import { DENIED_ALERT, readClientHello } from './client-hello.js';
import type { Arrival } from './gate.js';
import { OPENING_TIME } from './limits.js';
import { peek } from './peek.js';
import { closeWith, join } from './pipe.js';
import { isRefusal } from './refusal.js';
import type { Relay } from './relay.js';
import { isInspected, serveInspected } from './serve-http.js';
import { open } from './tunnel.js';

const ARRIVAL: Arrival = { via: 'redirect' };

/** A connection to port 443 that the kernel redirected. It goes to the name it asks for, whatever address it chose. */
export async function serveRedirectedTls(relay: Relay, client: Socket): Promise<void> {
  const { gate } = relay;
  const hello = await peek(client, readClientHello, OPENING_TIME);
  if (!hello) return void client.destroy();
  const host = hello.valid ? parseHost(hello.name ?? '') : undefined;
  const pass = host
    ? await gate.admit({ ...host, port: 443 }, ARRIVAL)
    : gate.refuse({ verdict: 'deny', reason: 'bad-request', ...ARRIVAL });
  if (!isRefusal(pass) && isInspected(relay, pass.target)) return serveInspected(relay, client, pass.target, ARRIVAL);
  const server = isRefusal(pass) ? pass : await open(relay, client, pass);
  if (!isRefusal(server)) join(client, server);
  else if (server.status < 500) closeWith(client, DENIED_ALERT);
  else client.destroy();
}
