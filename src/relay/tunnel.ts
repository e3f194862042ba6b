import type { Socket } from 'node:net';
import { codeOf, messageOf } from '../host/problem.js';
import { parseAuthority } from '../policy/target.js';
import { dial } from './dial.js';
import { type Arrival, type Gate, isRefusal } from './gate.js';
import { peek } from './peek.js';
import { IDLE, pour } from './pipe.js';
import { unreachable } from './refusal.js';

const ARRIVAL: Arrival = { via: 'connect' };
const TLS_HANDSHAKE = 0x16;

/** Serves one CONNECT request. */
export async function tunnel(gate: Gate, client: Socket, authority: string): Promise<void> {
  const target = parseAuthority(authority);
  if (!target) return gate.refuse({ verdict: 'deny', reason: 'bad-request', ...ARRIVAL }).send(client);
  const pass = await gate.admit(target, ARRIVAL);
  if (isRefusal(pass)) return pass.send(client);
  if (client.destroyed) return;
  client.once(
    'close',
    gate.hold(pass, () => client.destroy()),
  );

  let server: Socket;
  try {
    server = await dial(pass);
  } catch (error) {
    return unreachable(target, codeOf(error) ?? messageOf(error)).send(client);
  }
  client.setTimeout(IDLE, () => client.destroy());
  client.write('HTTP/1.1 200 Connection established\r\n\r\n');
  // In SSH and mail the server speaks first, so only the client's direction waits.
  pour(server, client);
  const isTls = await peek(client, (bytes) => bytes[0] === TLS_HANDSHAKE);
  if (isTls === false && gate.recheck({ ...target, cleartext: true }, ARRIVAL)) client.destroy();
  pour(client, server);
}
