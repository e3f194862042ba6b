import type { Socket } from 'node:net';
import type { Target } from '../../policy/rules/target.js';
import { Refusal } from '../admit/refusal.js';
import type { Arrival } from '../admit/types.js';
import { serveHttp1 } from '../http/http1-server.js';
import type { Handler, HttpFault, Reply } from '../http/message.js';
import { terminate } from '../inspect/terminate.js';
import type { Relay } from '../relay.js';
import { forward } from '../upstream/forward.js';
import { contain } from '../upstream/pipe.js';
import type { ClientConnection } from './destination.js';

const refuser =
  ({ gate }: Relay, connection: ClientConnection | undefined) =>
  ({ status, message }: HttpFault): Reply => {
    gate.record({ verdict: 'deny', reason: 'bad-request', via: connection?.via ?? 'http' });
    return new Refusal(status, 'bad-request', `the request is refused: ${message}.`).reply;
  };

const forwarder =
  (relay: Relay, connection: ClientConnection | undefined): Handler =>
  (call, caller) =>
    contain(forward(relay, call, caller, connection), () => caller.abort());

/** Serves the requests on a connection that a tunnel or the kernel's redirect brought. */
export function serveConnection(relay: Relay, client: Socket, connection: ClientConnection): void {
  serveHttp1(client, forwarder(relay, connection), refuser(relay, connection));
}

/** Serves a connection that was made to the proxy itself. */
export function serveProxy(
  relay: Relay,
  client: Socket,
  tunnel: (client: Socket, authority: string) => Promise<void>,
): void {
  const otherwise = forwarder(relay, undefined);
  const handle: Handler = (call, caller) =>
    call.method === 'CONNECT'
      ? contain(tunnel(caller.takeOver(), call.url), () => client.destroy())
      : otherwise(call, caller);
  serveHttp1(client, handle, refuser(relay, undefined));
}

/** Opens the TLS of a connection that was admitted for a target, and serves the requests inside. */
export async function serveInspected(relay: Relay, client: Socket, opened: Target, { via }: Arrival): Promise<void> {
  const secured = await terminate(client, await relay.leaves.for(opened));
  if (!secured) return;
  const connection: ClientConnection = { via, port: opened.port, opened, isInspected: true };
  if (secured.alpnProtocol !== 'h2') return serveConnection(relay, secured, connection);
  const { serveHttp2 } = await import('../http/http2-server.js');
  if (!secured.destroyed) serveHttp2(secured, forwarder(relay, connection), refuser(relay, connection));
}
