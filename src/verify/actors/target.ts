// Plays the internet, inside a network namespace of its own. It ends, and the namespace with it, when its input does.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { type Calls, TARGET_PORTS, TOKEN } from './protocol.js';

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
function call(host: string, port: number): Promise<unknown> {
  const socket = connect(port, host)
    .on('error', () => {})
    .on('data', note);
  // A sandbox's answer is refused on its way out, so here the call just goes unanswered.
  socket.setTimeout(150, () => socket.destroy()).once('connect', () => socket.setTimeout(8000));
  return new Promise((resolve) => socket.once('close', resolve));
}

for await (const line of createInterface({ input: process.stdin })) {
  const { host, ports }: Calls = JSON.parse(line);
  await Promise.all(ports.map((port) => call(host, port)));
  console.log(JSON.stringify([...arrived]));
}
process.exit();
