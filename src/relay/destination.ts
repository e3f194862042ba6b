import { bracketed, parseAuthority, type Target } from '../policy/target.js';

/** Where one HTTP request is going. */
export interface Destination {
  target: Target;
  /** The Host header to send. It comes from the name that was judged, whatever the client's own header said. */
  host: string;
  /** Path and query, byte for byte. */
  path: string;
}

/** Reads the absolute URL of a request to a proxy. */
export function destinationOf(url: string): Destination | undefined {
  const [, scheme, authority = '', rest = ''] = /^(https?):\/\/([^/?#]*)(.*)$/is.exec(url) ?? [];
  const cleartext = scheme?.toLowerCase() === 'http';
  const usualPort = cleartext ? 80 : 443;
  const target = parseAuthority(authority, usualPort);
  if (!target) return undefined;
  return {
    target: { ...target, cleartext },
    host: bracketed(target.host) + (target.port === usualPort ? '' : `:${target.port}`),
    path: rest.startsWith('/') ? rest : `/${rest}`,
  };
}
