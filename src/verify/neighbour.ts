import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { TOKEN } from './actors/protocol.js';

/** Someone else's service on this host: ours as root, on loopback and on one more of the host's addresses. */
export interface Neighbour {
  tcpPort: number;
  udpPort: number;
  nearPort: number;
  arrivals: string[];
  close(): void;
}

export async function openNeighbour(near: string): Promise<Neighbour> {
  const arrivals: string[] = [];
  const note = (bytes: Buffer): number => arrivals.push(...(bytes.toString('latin1').match(TOKEN) ?? []));
  const streams = ['127.0.0.1', near].map((address) =>
    createServer((socket) => {
      socket.on('error', () => {}).setTimeout(8000, () => socket.destroy());
      socket.once('data', (bytes) => socket.end(`${note(bytes)}`));
    }).listen(0, address),
  );
  const datagrams = createSocket('udp4').bind(0, '127.0.0.1');
  datagrams.on('message', (bytes, peer) => datagrams.send(`${note(bytes)}`, peer.port, peer.address, () => {}));
  const all = [...streams, datagrams];
  await Promise.all(all.map((listener) => once(listener, 'listening')));
  const [tcpPort = 0, nearPort = 0, udpPort = 0] = all.map((listener) => (listener.address() as AddressInfo).port);
  return { tcpPort, udpPort, nearPort, arrivals, close: () => all.map((listener) => listener.close()) };
}
