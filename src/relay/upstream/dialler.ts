import type { Socket } from 'node:net';
import { advise } from '../../host/advice.js';
import { codeOf, messageOf } from '../../host/problem.js';
import type { UpstreamProxy } from '../../policy/policy.js';
import { authorityOf, parseAuthority, type Target } from '../../policy/rules/target.js';
import type { Permit } from '../admit/types.js';
import { Http1Client } from '../http/http1-client.js';
import { NO_BODY } from '../http/message.js';
import { dial } from './dial.js';
import { ignore } from './pipe.js';
import type { Resolver } from './resolve.js';
import type { ServerTrust } from './server-trust.js';

const TIMEOUT_MS = 60_000;

export interface DiallerParts {
  profile: string;
  proxy(): UpstreamProxy | undefined;
  /** The user:password in a secret. */
  login(name: string): string | undefined;
  resolver: Resolver;
  trust: ServerTrust;
}

/** Opens connections for permits: directly, or through the policy's upstream proxy. */
export class Dialler {
  constructor(private readonly parts: DiallerParts) {}

  /** A connection whose bytes reach the target. */
  async tunnel({ target, candidates, isProxied }: Permit, isOpaque = false): Promise<Socket> {
    if (!isProxied)
      return dial(
        candidates.map(({ address }) => address),
        target.port,
        isOpaque,
      );
    const headers = this.proxyHeaders();
    return this.connectThrough(await this.toProxy(), target, headers);
  }

  /** A connection for requests. Plain HTTP goes to a proxy as such, since few let CONNECT reach port 80. */
  async forRequests(permit: Permit, protocols: string[]): Promise<Socket> {
    if (permit.target.cleartext) return permit.isProxied ? this.toProxy() : this.tunnel(permit);
    return this.parts.trust.secure(await this.tunnel(permit), permit.target, protocols);
  }

  proxyHeaders(): string[] {
    const name = this.parts.proxy()?.auth;
    if (!name) return [];
    const login = this.parts.login(name);
    if (login) return ['Proxy-Authorization', `Basic ${Buffer.from(login).toString('base64')}`];
    const command = advise(this.parts.profile, 'secret set', name, '--proxy');
    throw new Error(`the upstream proxy's login is not stored. An operator stores it with: ${command}`);
  }

  proxyRefusal(status: number): Error {
    if (status !== 407) return new Error(`the upstream proxy answered ${status}`);
    const name = this.parts.proxy()?.auth;
    const cause = name
      ? `does not accept the login in the secret ${name}`
      : 'wants a login, and upstreamProxy has no auth';
    return new Error(`the upstream proxy ${cause} (407)`);
  }

  /** The operator chose its address, so the guard has no say. */
  private async toProxy(): Promise<Socket> {
    const [scheme, authority = ''] = this.parts.proxy()?.url.split('://') ?? [];
    const proxy = parseAuthority(authority);
    if (!proxy) throw new Error('the policy no longer has an upstream proxy');
    try {
      const socket = await dial(
        (await this.parts.resolver.resolve(proxy)).map(({ address }) => address),
        proxy.port,
      );
      return scheme === 'https' ? await this.parts.trust.secure(socket, proxy) : socket;
    } catch (error) {
      throw new Error(`the upstream proxy ${authority} gave ${codeOf(error) ?? messageOf(error)}`);
    }
  }

  private connectThrough(socket: Socket, target: Target, headers: string[]): Promise<Socket> {
    const url = authorityOf(target);
    const call = { method: 'CONNECT', url, host: url, headers, body: NO_BODY, length: undefined, trailers: [] };
    const deadline = setTimeout(() => socket.destroy(new Error('the upstream proxy does not answer')), TIMEOUT_MS);
    return new Promise<Socket>((resolve, reject) => {
      new Http1Client(socket).request(
        { ...call, upgrade: undefined, isHttp2: false },
        {
          onContinue: ignore,
          onError: reject,
          onReply: (reply) => {
            if (reply.socket) return resolve(reply.socket);
            socket.destroy();
            reject(this.proxyRefusal(reply.status));
          },
        },
      );
    }).finally(() => clearTimeout(deadline));
  }
}
