import type { TLSSocket } from 'node:tls';
import { codeOf } from '../../host/problem.js';
import type { Permit } from '../admit/types.js';
import { Http1Client } from '../http/http1-client.js';
import type { Http2Client } from '../http/http2-client.js';
import { type Call, isWhole, type Listener } from '../http/message.js';
import type { Dialler } from './dialler.js';
import { ignore } from './pipe.js';

type Client = Http1Client | Http2Client;

/** The connections to one server. */
interface Pool {
  free: Http1Client[];
  shared?: Http2Client;
  /** The first handshake that offers HTTP/2, for which other such requests wait. */
  offering?: Promise<unknown>;
  speaks?: 'http1' | 'http2';
}

const MAX_FREE = 128;
const SWEEP = 5000;

/** A connection is used again only for a permit with the same addresses, so it never outlives their check. */
const keyOf = ({ target: { host, port, cleartext }, candidates, isProxied }: Permit): string =>
  `${host} ${port} ${cleartext} ${isProxied} ${candidates.map(({ address }) => address).sort()}`;

const isRepeatable = ({ method, body }: Call): boolean => isWhole(body) && /^(GET|HEAD|OPTIONS)$/.test(method);

/** Sends requests to servers, over connections that are kept between them. A client's version of HTTP is kept too. */
export class Upstream {
  private pools = new Map<string, Pool>();

  constructor(private readonly dialler: Dialler) {
    setInterval(() => this.sweep(), SWEEP).unref();
  }

  /** Gives the function that gives up on the request, unless it is complete. */
  request(permit: Permit, call: Call, listener: Listener): () => void {
    const key = keyOf(permit);
    let isCancelled = false;
    let cancel = ignore;
    const fail = (error: unknown): void => void (isCancelled || listener.onError(error, false));
    const isViaProxy = permit.isProxied && permit.target.cleartext;
    const hearing: Listener = {
      onContinue: () => listener.onContinue(),
      onReply: (reply) =>
        isViaProxy && reply.status === 407 ? fail(this.dialler.proxyRefusal(407)) : listener.onReply(reply),
      onError: (error, isStale) => (isStale && !isCancelled && isRepeatable(call) ? attempt() : fail(error)),
    };
    const use = (client: Client): void => {
      try {
        if (!isCancelled) cancel = client.request(isViaProxy ? this.forProxy(call) : call, hearing);
      } catch (error) {
        fail(error);
      }
      if (cancel === ignore && client instanceof Http1Client) client.close();
    };
    const attempt = (): void => {
      const pool = this.poolOf(key);
      const kept = this.take(pool, call);
      if (kept) use(kept);
      else this.open(key, pool, permit, call).then(use, fail);
    };
    attempt();
    return () => {
      isCancelled = true;
      cancel();
    };
  }

  /** For a change of policy: whom the relay trusts, or the way there, may be another now. */
  forget(): void {
    for (const { free, shared } of this.pools.values()) for (const client of [...free, shared]) client?.close();
    this.pools = new Map();
  }

  private forProxy(call: Call): Call {
    return {
      ...call,
      url: `http://${call.host}${call.url}`,
      headers: [...call.headers, ...this.dialler.proxyHeaders()],
    };
  }

  private poolOf(key: string): Pool {
    let pool = this.pools.get(key);
    if (!pool) {
      pool = { free: [] };
      this.pools.set(key, pool);
    }
    return pool;
  }

  private take(pool: Pool, call: Call): Client | undefined {
    if (wantsHttp2(pool, call)) return pool.shared?.isUsable ? pool.shared : undefined;
    for (let client = pool.free.pop(); client; client = pool.free.pop()) {
      if (client.isUsable) return client;
      client.close();
    }
    return undefined;
  }

  private async open(key: string, pool: Pool, permit: Permit, call: Call): Promise<Client> {
    if (!wantsHttp2(pool, call)) {
      return this.connect(key, pool, permit, ['http/1.1']).catch((error) => {
        if (!codeOf(error)?.endsWith('NO_APPLICATION_PROTOCOL') || call.upgrade) throw error;
        pool.speaks = 'http2';
        return this.open(key, pool, permit, call);
      });
    }
    if (pool.offering) {
      await pool.offering;
      return this.take(pool, call) ?? this.open(key, pool, permit, call);
    }
    const connecting = this.connect(key, pool, permit, ['h2', 'http/1.1']).finally(() => {
      pool.offering = undefined;
    });
    pool.offering = connecting;
    return connecting;
  }

  private async connect(key: string, pool: Pool, permit: Permit, protocols: string[]): Promise<Client> {
    const { pools } = this;
    const http2 = protocols.includes('h2') ? await import('../http/http2-client.js') : undefined;
    const socket = await this.dialler.forRequests(permit, protocols);
    if (http2 && (socket as TLSSocket).alpnProtocol === 'h2') {
      pool.shared = new http2.Http2Client(socket);
      return pool.shared;
    }
    if (http2) pool.speaks = 'http1';
    return new Http1Client(socket, (client) => {
      const free = pools === this.pools ? this.poolOf(key).free : undefined;
      if (free && free.length < MAX_FREE) free.push(client);
      else client.close();
    });
  }

  private sweep(): void {
    for (const [key, pool] of this.pools) {
      for (const client of pool.free) if (!client.isUsable) client.close();
      pool.free = pool.free.filter((client) => client.isUsable);
      if (pool.free.length === 0 && !pool.shared?.isUsable && !pool.offering) this.pools.delete(key);
    }
  }
}

const wantsHttp2 = ({ speaks }: Pool, { isHttp2, upgrade }: Call): boolean =>
  !upgrade && (speaks ? speaks === 'http2' : isHttp2);
