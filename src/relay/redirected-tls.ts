import type { Socket } from 'node:net';
import { parseHost } from '../policy/target.js';
import { DENIED_ALERT, readClientHello } from './client-hello.js';
import { type Arrival, type Gate, isRefusal } from './gate.js';
import { peek } from './peek.js';
import { join } from './pipe.js';
import { closeWith } from './refusal.js';
import { open } from './tunnel.js';

const ARRIVAL: Arrival = { via: 'redirect' };
const HELLO_TIME = 60_000;

/** A connection to port 443 that the kernel redirected. It goes to the name it asks for, whatever address it chose. */
export async function serveRedirectedTls(gate: Gate, client: Socket): Promise<void> {
  const deadline = setTimeout(() => client.destroy(), HELLO_TIME);
  const hello = await peek(client, readClientHello);
  clearTimeout(deadline);
  if (!hello) return void client.destroy();
  const host = hello.valid ? parseHost(hello.name ?? '') : undefined;
  const server = host
    ? await open(gate, client, { ...host, port: 443 }, ARRIVAL)
    : gate.refuse({ verdict: 'deny', reason: 'bad-request', ...ARRIVAL });
  if (!isRefusal(server)) join(client, server);
  else if (server.status < 500) closeWith(client, DENIED_ALERT);
  else client.destroy();
}
