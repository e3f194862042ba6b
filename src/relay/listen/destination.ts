import { bracketed, parseAuthority, type Target } from '../../policy/rules/target.js';
import type { Approval } from '../admit/types.js';
import type { Call } from '../http/message.js';
import type { Entry } from '../log/decision-log.js';

/** How a connection came to the HTTP server, where it was not made to the proxy itself. */
export interface ClientConnection {
  via: Entry['via'];
  /** The port that the client connected to, and so the one that is dialled. */
  port: number;
  /** What its tunnel was opened for. */
  opened?: Target;
  /** Of its tunnel. */
  approval?: Approval;
  /** The relay has opened its TLS. */
  isInspected?: true;
}

/** Where one HTTP request is going. */
export interface Destination {
  target: Target;
  /** The Host header to send. It comes from the name that was judged, whatever else the client's headers said. */
  host: string;
  /** Path and query, byte for byte. */
  path: string;
}

/** By the absolute URL of a request to a proxy, or else by Host. */
export function destinationOf(
  { url, host = '' }: Pick<Call, 'url' | 'host'>,
  connection: ClientConnection | undefined,
): Destination | undefined {
  const absolute = /^(https?):\/\/([^/?#]*)(.*)$/is.exec(url);
  if (!absolute && !(connection && url.startsWith('/'))) return undefined;
  const [, scheme = 'http', authority = host, rest = url] = absolute ?? [];
  const cleartext = connection ? !connection.isInspected : scheme.toLowerCase() === 'http';
  const usualPort = cleartext ? 80 : 443;
  // Some clients leave the port out of Host, whichever it is.
  const named = parseAuthority(authority, connection?.isInspected ? connection.port : usualPort);
  if (!named) return undefined;
  return {
    target: {
      host: named.host,
      isAddress: named.isAddress,
      port: connection && cleartext ? connection.port : named.port,
      cleartext,
    },
    host: bracketed(named.host) + (named.port === usualPort ? '' : `:${named.port}`),
    path: rest.startsWith('/') ? rest : `/${rest}`,
  };
}
