import { parseAuthority, parseHost, type Target } from './target.js';

/** Reads an address, with a port or without. A name cannot serve: nothing could look it up. */
export function parseNameServer(text: string): Target | undefined {
  const bare = parseHost(text);
  const server = bare ? { ...bare, port: 53 } : parseAuthority(text);
  return server?.isAddress ? server : undefined;
}
