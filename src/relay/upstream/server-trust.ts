import type { Socket } from 'node:net';
import { connect, createSecureContext, type SecureContext, type TLSSocket } from 'node:tls';
import { inspect, readText } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import type { Host } from '../../policy/rules/target.js';
import { certificatesIn, systemRoots } from '../../trust/bundle.js';
import { ignore } from './pipe.js';

const TIMEOUT_MS = 30_000;

/** Whom the relay believes: the system's roots, and those in the files that the policy named. */
export class ServerTrust {
  private known: { stamp: string; context: SecureContext } | undefined;

  constructor(private readonly files: string[]) {}

  /** Gives the connection only once the server's certificate has been verified for this host. */
  secure(socket: Socket, { host, isAddress }: Host, protocols?: string[]): Promise<TLSSocket> {
    return new Promise((resolve, reject) => {
      const options = {
        host,
        servername: isAddress ? undefined : host,
        ALPNProtocols: protocols,
        rejectUnauthorized: true,
      };
      const secured = connect({ ...options, socket: socket.on('error', ignore), secureContext: this.context() });
      const deadline = setTimeout(() => secured.destroy(new Error('no TLS handshake in 30 seconds')), TIMEOUT_MS);
      secured.on('error', reject).once('close', () => clearTimeout(deadline));
      secured.once('secureConnect', () => {
        clearTimeout(deadline);
        resolve(secured);
      });
    });
  }

  /** The daemon rebuilds the bundle when the system's roots change. */
  private context(): SecureContext {
    const stamp = `${[paths.bundle, ...this.files].map((path) => inspect(path)?.mtimeMs)}`;
    if (this.known?.stamp !== stamp) {
      const ca = [...systemRoots(), ...this.files.flatMap((path) => certificatesIn(readText(path) ?? ''))];
      this.known = { stamp, context: createSecureContext({ ca }) };
    }
    return this.known.context;
  }
}
