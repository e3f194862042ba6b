import { createSocket, type Socket as DatagramSocket } from 'node:dgram';
import type { Socket } from 'node:net';
import { closeWith, ignore } from '../upstream/pipe.js';
import { malformed } from './answer.js';
import { frame, onMessages } from './framing.js';
import type { Transport } from './upstream.js';

/** A query is one name of at most 255 bytes, with options and padding. */
const MAX_QUERY = 1232;
/** Each may hold a socket upstream. Past this a query is dropped, and its client asks again. */
const MAX_PENDING = 256;
const TCP_IDLE = 30_000;
const MAX_UNREAD = 128 * 1024;

type Answer = (query: Buffer, transport: Transport) => Promise<Buffer | undefined>;

export class DnsServer {
  private pending = 0;

  constructor(private readonly answer: Answer) {}

  serveStream(client: Socket): void {
    let answering = Promise.resolve();
    client.setTimeout(TCP_IDLE);
    const use = (query: Buffer): void => {
      const answered = this.handle(query, 'tcp').then((reply) => {
        // A client that asks on and never reads is dropped.
        if (!reply || client.writableLength > MAX_UNREAD) client.destroy();
        else client.write(frame(reply));
      });
      answering = answering.then(() => answered);
    };
    const refuse = (id: Buffer): void => {
      answering = answering.then(() => closeWith(client, frame(malformed(id))));
    };
    onMessages(client, use, { limit: MAX_QUERY, refuse });
    client.once('end', () => answering.then(() => client.end()));
  }

  createDatagramSocket(address: string): DatagramSocket {
    const socket = createSocket(address.includes(':') ? 'udp6' : 'udp4');
    return socket.on('message', async (query, peer) => {
      if (peer.port === 0) return;
      const reply = query.length > MAX_QUERY ? malformed(query) : await this.handle(query, 'udp');
      if (reply) socket.send(reply, peer.port, peer.address, ignore);
    });
  }

  private async handle(query: Buffer, transport: Transport): Promise<Buffer | undefined> {
    if (this.pending >= MAX_PENDING) return undefined;
    this.pending++;
    const reply = await this.answer(query, transport).catch(() => undefined);
    this.pending--;
    return reply;
  }
}
