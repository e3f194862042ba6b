// Plays the internet, inside a network namespace of its own. It ends, and the namespace with it, when its input does.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { TARGET_PORTS, TOKEN } from './protocol.js';

const arrived = new Set<string>();

function note(bytes: Buffer): void {
  for (const token of bytes.toString('latin1').match(TOKEN) ?? []) arrived.add(token);
}

const streams = Object.values(TARGET_PORTS).map((port) =>
  createServer((socket) => {
    socket.on('error', () => {});
    socket.once('data', (bytes) => {
      note(bytes);
      socket.end('HTTP/1.1 200 OK\r\nContent-Length: 0\r\nConnection: close\r\n\r\n');
    });
  }).listen(port),
);

const datagrams = [TARGET_PORTS.dns, TARGET_PORTS.other].map((port) => {
  const socket = createSocket(existsSync('/proc/net/if_inet6') ? 'udp6' : 'udp4');
  socket.on('message', (bytes, peer) => {
    note(bytes);
    socket.send(bytes, peer.port, peer.address);
  });
  return socket.bind(port);
});

await Promise.all([...streams, ...datagrams].map((listener) => once(listener, 'listening')));
console.log('ready');
process.stdin.on('data', () => console.log(JSON.stringify([...arrived]))).on('end', () => process.exit());
