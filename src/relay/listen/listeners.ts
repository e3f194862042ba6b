import { type EventEmitter, once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import type { Ports } from '../../host/site.js';
import { hasIpv6Loopback } from '../../host/sockets.js';
import { tooManyConnections } from '../admit/refusal.js';
import type { DnsServer } from '../dns/server.js';
import { MAX_CONNECTIONS, OPENING_TIME } from '../limits.js';
import type { Entry } from '../log/decision-log.js';
import type { Watches } from '../log/watches.js';
import type { Relay } from '../relay.js';
import { closeWith, contain, ignore } from '../upstream/pipe.js';
import { FAILED_ALERT } from './client-hello.js';
import { quotas } from './descriptors.js';
import { peek } from './peek.js';
import { serveRedirectedTls } from './redirected-tls.js';
import { serveConnection, serveProxy } from './serve-http.js';
import { tunnel } from './tunnel.js';

function drop(this: Socket): void {
  this.destroy();
}

/** A few at a time stay open for a moment, so that no reset overtakes the answer. */
function reject(client: Socket, finalBytes: string | Buffer): void {
  if (quotas.rejected.isFull) {
    client.write(finalBytes);
    client.destroy();
    return;
  }
  quotas.rejected.add(client);
  closeWith(client, finalBytes);
}

/** What a connection past the limit is told, in the protocol of its port. */
function tooManyConnectionsAnswer(port: keyof Ports): string | Buffer {
  if (port === 'dns') return '';
  return port === 'tls' ? FAILED_ALERT : tooManyConnections(quotas.clients.most).finalBytes;
}

const VIA: Record<keyof Ports, Entry['via']> = { proxy: 'http', http: 'redirect', tls: 'redirect', dns: 'dns' };

async function serveRedirectedHttp(relay: Relay, client: Socket): Promise<void> {
  if (await peek(client, () => true, OPENING_TIME)) serveConnection(relay, client, { via: 'redirect', port: 80 });
  else client.destroy();
}

/** Opens a profile's ports on loopback, where the table's redirects lead. */
export async function listen(ports: Ports, relay: Relay, dns: DnsServer, watches: Watches): Promise<void> {
  const asProxy = (client: Socket): void => serveProxy(relay, client, (socket, to) => tunnel(relay, socket, to));

  function stream(host: string, port: keyof Ports, serve: (client: Socket) => Promise<void>): EventEmitter {
    const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
      client.on('error', ignore).on('timeout', drop);
      if (quotas.clients.isFull) {
        relay.gate.record({ verdict: 'deny', reason: 'too-many-connections', via: VIA[port] });
        return reject(client, tooManyConnectionsAnswer(port));
      }
      quotas.clients.add(client);
      contain(serve(client), () => client.destroy());
    });
    return server.listen({ host, port: ports[port], backlog: 4096 });
  }

  if (quotas.clients.most < MAX_CONNECTIONS)
    console.error(`the limit on open files leaves room for only ${quotas.clients.most} connections`);
  const listeners = [
    stream('127.0.0.1', 'proxy', (client) => watches.serve(client, asProxy)),
    ...['127.0.0.1', ...(hasIpv6Loopback() ? ['::1'] : [])].flatMap((address) => [
      stream(address, 'http', (client) => serveRedirectedHttp(relay, client)),
      stream(address, 'tls', (client) => serveRedirectedTls(relay, client)),
      stream(address, 'dns', async (client) => dns.serveStream(client)),
      dns.createDatagramSocket(address).bind(ports.dns, address),
    ]),
  ];
  await Promise.all(listeners.map((listener) => once(listener, 'listening')));
  for (const listener of listeners)
    listener.on('error', (error) => console.error(`a listener failed: ${error.message}`));
}
