import { type EventEmitter, once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import type { Ports } from '../host/site.js';
import { hasIpv6Loopback } from '../host/sockets.js';
import type { DnsServer } from './dns-server.js';
import { OPENING_TIME } from './limits.js';
import { peek } from './peek.js';
import { contain, ignore } from './pipe.js';
import { serveRedirectedTls } from './redirected-tls.js';
import type { Relay } from './relay.js';
import { serveCarried, serveProxy } from './serve-http.js';
import { tunnel } from './tunnel.js';
import type { Watches } from './watches.js';

function drop(this: Socket): void {
  this.destroy();
}

function stream(host: string, port: number, serve: (client: Socket) => Promise<void>): EventEmitter {
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) =>
    contain(serve(client.on('error', ignore).on('timeout', drop)), () => client.destroy()),
  );
  return server.listen({ host, port, backlog: 4096 });
}

async function serveRedirectedHttp(relay: Relay, client: Socket): Promise<void> {
  if (await peek(client, () => true, OPENING_TIME)) serveCarried(relay, client, { via: 'redirect', port: 80 });
  else client.destroy();
}

/** Opens a profile's ports on loopback, where the table's redirects lead. */
export async function listen(ports: Ports, relay: Relay, dns: DnsServer, watches: Watches): Promise<void> {
  const asProxy = (client: Socket): void => serveProxy(relay, client, (socket, to) => tunnel(relay, socket, to));
  const listeners = [
    stream('127.0.0.1', ports.proxy, (client) => watches.serve(client, asProxy)),
    ...['127.0.0.1', ...(hasIpv6Loopback() ? ['::1'] : [])].flatMap((address) => [
      stream(address, ports.http, (client) => serveRedirectedHttp(relay, client)),
      stream(address, ports.tls, (client) => serveRedirectedTls(relay, client)),
      stream(address, ports.dns, async (client) => dns.serveStream(client)),
      dns.createDatagramSocket(address).bind(ports.dns, address),
    ]),
  ];
  await Promise.all(listeners.map((listener) => once(listener, 'listening')));
  for (const listener of listeners)
    listener.on('error', (error) => console.error(`a listener failed: ${error.message}`));
}
