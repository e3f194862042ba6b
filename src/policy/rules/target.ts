import { isIPv4, isIPv6 } from 'node:net';
import { domainToASCII } from 'node:url';
import { canonicalAddress } from './address.js';

/** A host in its one spelling: a lower-case ASCII name with no trailing dot, or a canonical address. */
export interface Host {
  host: string;
  isAddress: boolean;
}

export interface Target extends Host {
  port: number;
  /** The client is known not to speak TLS. */
  cleartext?: boolean;
  /** Absent for a connection, whose requests are judged as they come. The path is normalised. */
  request?: { method: string; path: string };
}

const LABELS = /^[a-z\d_-]{1,63}(\.[a-z\d_-]{1,63})*$/;
// The URL parser would decode, drop or stop at other ASCII characters, where it must refuse them.
const NAME_CHARACTERS = /^[\w.\-\u{a1}-\u{10ffff}]+$/u;

/** Already in its one spelling: the last label is no number, and none is in Punycode, which the URL parser would check. */
const PLAIN_NAME = /^(?!.*xn--)([a-z\d_-]{1,63}\.)*[a-z][a-z\d_-]{0,62}$/;

export function parseHost(text: string): Host | undefined {
  if (text.length <= 253 && PLAIN_NAME.test(text)) return { host: text, isAddress: false };
  const bare = text.startsWith('[') && text.endsWith(']') ? text.slice(1, -1) : text;
  if (bare.includes(':')) {
    return isIPv6(bare) && !bare.includes('%') ? { host: canonicalAddress(bare), isAddress: true } : undefined;
  }
  if (!NAME_CHARACTERS.test(text)) return undefined;
  // Folds case, converts international names, and rewrites decimal, octal and hexadecimal addresses.
  const host = domainToASCII(text).replace(/\.$/, '');
  return host.length <= 253 && LABELS.test(host) ? { host, isAddress: isIPv4(host) } : undefined;
}

export const isLocalName = (name: string): boolean => name === 'localhost' || name.endsWith('.localhost');

export function parsePort(text: string): number | undefined {
  const port = /^\d{1,5}$/.test(text) ? Number(text) : 0;
  return port >= 1 && port <= 65535 ? port : undefined;
}

/** Reads `host:port`, or a bare host where there is a default port. */
export function parseAuthority(text: string, defaultPort?: number): Target | undefined {
  const [, hostText = '', portText] = /^(\[[^\]]*\]|[^:]*)(?::(.*))?$/.exec(text) ?? [];
  const host = parseHost(hostText);
  const port = portText === undefined ? defaultPort : parsePort(portText);
  return host && port ? { host: host.host, isAddress: host.isAddress, port } : undefined;
}

export const bracketed = (host: string): string => (host.includes(':') ? `[${host}]` : host);

export const authorityOf = ({ host, port }: { host: string; port: number }): string => `${bracketed(host)}:${port}`;

/** False for a single label, a reverse look-up, a service record and this machine, which resolvers try unasked. */
export const isInternetName = (name: string): boolean =>
  name.includes('.') && !isLocalName(name) && !/^_|\.arpa$/.test(name);
