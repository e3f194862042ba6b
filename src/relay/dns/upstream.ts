import { createSocket } from 'node:dgram';
import { Resolver } from 'node:dns/promises';
import { connect } from 'node:net';
import { parseNameServer } from '../../policy/name-server.js';
import type { Target } from '../../policy/rules/target.js';
import type { LookUp } from '../upstream/resolve.js';
import { frame, onMessages } from './framing.js';

export type Transport = 'udp' | 'tcp';

const TIMEOUT_MS = 2500;
/** SERVFAIL, NOTIMP and REFUSED, after which glibc too asks the next server. */
const DECLINING = [2, 4, 5];
const HOST_SERVERS_LIFETIME = 2000;
/** Each has sockets of its own, and outlasts a client that hangs up. */
const MAX_LOOK_UPS = 256;

const isReplyTo = (query: Buffer, reply: Buffer): boolean =>
  reply.length >= 12 && reply.readUInt16BE(0) === query.readUInt16BE(0);

function askOne({ host, port }: Target, query: Buffer, transport: Transport): Promise<Buffer> {
  let close: () => unknown;
  let timer: NodeJS.Timeout;
  return new Promise<Buffer>((resolve, reject) => {
    const onReply = (reply: Buffer): unknown => isReplyTo(query, reply) && resolve(reply);
    timer = setTimeout(() => reject(new Error('no answer')), TIMEOUT_MS);
    if (transport === 'tcp') {
      const socket = connect(port, host).on('error', reject).on('close', reject);
      close = () => socket.destroy();
      onMessages(socket, onReply);
      socket.write(frame(query));
    } else {
      const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4')
        .on('error', reject)
        .on('message', onReply);
      close = () => socket.close();
      socket.once('connect', () => socket.send(query, (error) => error && reject(error))).connect(port, host);
    }
  }).finally(() => {
    clearTimeout(timer);
    close();
  });
}

/** The name servers of the policy, or else the host's. */
export class NameServers {
  private host = { expires: 0, servers: [] as string[] };
  private lookUps = 0;

  constructor(private readonly chosen: () => string[]) {}

  async ask(query: Buffer, transport: Transport): Promise<Buffer> {
    const servers = this.servers().flatMap((text) => parseNameServer(text) ?? []);
    let declined: Buffer | undefined;
    for (const server of [...servers, ...servers]) {
      const reply = await askOne(server, query, transport).catch(() => undefined);
      if (reply && !DECLINING.includes(reply.readUInt8(3) & 0xf)) return reply;
      declined ??= reply;
    }
    if (declined) return declined;
    throw new Error('no name server answers');
  }

  /** For the relay's own connections, where the policy names servers. */
  lookUp(): LookUp | undefined {
    if (this.chosen().length === 0) return undefined;
    return async (name) => {
      if (this.lookUps >= MAX_LOOK_UPS) throw Object.assign(new Error('too many look-ups at once'), { code: 'EBUSY' });
      const resolver = new Resolver({ timeout: TIMEOUT_MS, tries: 2 });
      resolver.setServers(this.chosen());
      this.lookUps++;
      const results = await Promise.allSettled([resolver.resolve4(name), resolver.resolve6(name)]);
      this.lookUps--;
      const addresses = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
      if (addresses.length === 0) throw (results[0] as PromiseRejectedResult).reason;
      return addresses;
    };
  }

  private servers(): string[] {
    if (this.chosen().length > 0) return this.chosen();
    if (this.host.expires < performance.now()) {
      // A new Resolver reads /etc/resolv.conf afresh, which changes as a laptop moves.
      this.host = { expires: performance.now() + HOST_SERVERS_LIFETIME, servers: new Resolver().getServers() };
    }
    return this.host.servers;
  }
}
