import { type EventEmitter, once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import type { Ports } from '../host/site.js';
import { hasIpv6Loopback } from '../host/sockets.js';
import type { DnsServer } from './dns-server.js';
import type { Gate } from './gate.js';
import { contain, createHttpServer } from './http-server.js';
import { ignore } from './pipe.js';
import { serveRedirectedTls } from './redirected-tls.js';
import type { Watches } from './watches.js';

function stream(host: string, port: number, serve: (client: Socket) => void): EventEmitter {
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => serve(client.on('error', ignore)));
  return server.listen({ host, port, backlog: 4096 });
}

/** Opens a profile's ports on loopback, where the table's redirects lead. */
export async function listen(ports: Ports, gate: Gate, dns: DnsServer, watches: Watches): Promise<void> {
  const serveHttp = createHttpServer(gate);
  const listeners = [
    stream('127.0.0.1', ports.proxy, (client) => contain(client, watches.serve(client, serveHttp))),
    ...['127.0.0.1', ...(hasIpv6Loopback() ? ['::1'] : [])].flatMap((address) => [
      stream(address, ports.http, (client) => serveHttp(client, { via: 'redirect', port: 80 })),
      stream(address, ports.tls, (client) => contain(client, serveRedirectedTls(gate, client))),
      stream(address, ports.dns, (client) => dns.serveStream(client)),
      dns.createDatagramSocket(address).bind(ports.dns, address),
    ]),
  ];
  await Promise.all(listeners.map((listener) => once(listener, 'listening')));
  for (const listener of listeners)
    listener.on('error', (error) => console.error(`a listener failed: ${error.message}`));
}
