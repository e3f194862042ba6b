import type { Socket } from 'node:net';
import { type SecureContext, TLSSocket } from 'node:tls';
import { OPENING_TIME } from '../limits.js';
import { ignore } from '../upstream/pipe.js';

/** Answers a client's TLS as its server. Undefined where the handshake fails, as it does when the client pins keys. */
export function terminate(client: Socket, secureContext: SecureContext): Promise<TLSSocket | undefined> {
  if (client.destroyed) return Promise.resolve(undefined);
  client.allowHalfOpen = false;
  client.setTimeout(0);
  const secured = new TLSSocket(client, {
    isServer: true,
    secureContext,
    ALPNProtocols: ['h2', 'http/1.1', 'http/1.0'],
  });
  secured.on('error', ignore).on('timeout', () => secured.destroy());
  // Each costs the relay a handshake, and no client of ours needs one.
  secured.disableRenegotiation();
  const deadline = setTimeout(() => secured.destroy(), OPENING_TIME);
  return new Promise<TLSSocket | undefined>((resolve) => {
    secured.once('close', () => resolve(undefined));
    // Only a tls.Server clears this flag, and node:http2 would wait for ever while it is set.
    secured.once('secure', () => resolve(Object.assign(secured, { secureConnecting: false })));
  }).finally(() => clearTimeout(deadline));
}
