import { RuleProblem } from './rules/parse-rule.js';
import { authorityOf, parseAuthority, parseHost, type Target } from './rules/target.js';

/** Reads an address, with a port or without. A name cannot serve: nothing could look it up. */
export function parseNameServer(text: string): Target | undefined {
  const bare = parseHost(text);
  const server = bare ? { ...bare, port: 53 } : parseAuthority(text);
  return server?.isAddress ? server : undefined;
}

/** The same for what an operator wrote, normalised. */
export function readNameServer(entry: string): string {
  const server = parseNameServer(entry);
  if (server) return authorityOf(server);
  throw new RuleProblem(
    entry,
    'is not the address of a name server',
    'Write it as 192.0.2.53, or with a port as [2001:db8::53]:5353.',
  );
}
