import { Agent, type ClientRequest, type ClientRequestArgs, request } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect, createSecureContext, type SecureContext } from 'node:tls';
import { systemRoots } from '../trust/bundle.js';
import { dial } from './dial.js';
import type { Pass } from './gate.js';

interface PassOptions extends ClientRequestArgs {
  pass: Pass;
}

const KEPT_IDLE = 30_000;

/** Connections to servers, kept alive between requests. */
export class Upstream extends Agent {
  private trust: SecureContext | undefined;

  constructor() {
    super({ keepAlive: true, maxFreeSockets: 64, timeout: KEPT_IDLE });
  }

  request(pass: Pass, method: string, path: string, headers: string[]): ClientRequest {
    const options: PassOptions = {
      agent: this,
      pass,
      method,
      path,
      headers,
      setHost: false,
      maxHeaderSize: 256 * 1024,
    };
    return request(options);
  }

  /** A connection is used again only for a pass with the same addresses, so it never outlives their check. */
  override getName({ pass: { target, candidates } }: PassOptions): string {
    return `${target.host} ${target.port} ${target.cleartext} ${candidates.map(({ address }) => address).sort()}`;
  }

  override createConnection({ pass }: PassOptions, done: (error: Error | null, socket: Duplex) => void): undefined {
    this.open(pass).then(
      (socket) => done(null, socket),
      (error) => done(error, undefined as never),
    );
  }

  private async open(pass: Pass): Promise<Socket> {
    const socket = await dial(pass);
    socket.allowHalfOpen = false;
    const { host, isAddress, cleartext } = pass.target;
    if (cleartext) return socket;
    this.trust ??= createSecureContext({ ca: systemRoots() });
    // Node holds back what is written until the certificate has been verified.
    return connect({ socket, host, servername: isAddress ? undefined : host, secureContext: this.trust });
  }
}
