import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import type { Host } from '../policy/target.js';
import {
  AUTHORITY_EXTENSIONS,
  authorityName,
  certify,
  type KeyHolder,
  serverExtensions,
  serverName,
  subjectOf,
  type Terms,
  withNewKey,
} from './certificate.js';

export interface Authority {
  key: string;
  certificate: string;
  /** What a server sends after its leaf, for clients that still trust an earlier authority. */
  chain: string[];
}

const DAY = 86_400_000;
const LIFETIME = 3650 * DAY;
/** Each one lengthens every handshake, and Java follows no more than five by default. */
const CROSS_CERTIFICATES = 5;

export const LEAF_LIFETIME: number = DAY;
/** For a client whose clock is behind. */
const LEAF_BACKDATING = 3_600_000;

const signerOf = ({ key, certificate }: Authority): KeyHolder => ({ ...subjectOf(certificate), key });

const authorityTerms = (now: Date): Terms => ({
  notBefore: new Date(now.getTime() - DAY),
  notAfter: new Date(now.getTime() + LIFETIME),
  extensions: AUTHORITY_EXTENSIONS,
});

/** A server's key, and its certificate followed by the authority's chain. */
export async function issueLeaf(authority: Authority, host: Host, now: Date): Promise<{ key: string; cert: string }> {
  const server = withNewKey(serverName(host));
  const leaf = certify(server, signerOf(authority), {
    notBefore: new Date(now.getTime() - LEAF_BACKDATING),
    notAfter: new Date(now.getTime() + LEAF_LIFETIME),
    extensions: serverExtensions(host),
  });
  return { key: server.key, cert: [leaf, ...authority.chain].join('') };
}

/** Makes the relay's certificate authority. Only sandboxes trust it, through the bundle. */
export async function createAuthority(now: Date): Promise<Authority> {
  // Clients find an issuer by its name, so no two authorities may share one.
  const name = `agentguard relay ${randomBytes(6).toString('hex')} on ${hostname()}`.slice(0, 64);
  const self = withNewKey(authorityName(name));
  return { key: self.key, certificate: certify(self, self, authorityTerms(now)), chain: [] };
}

/** A new authority that the old one vouches for, so that a client which knows only the old one accepts its leaves. */
export async function rotateAuthority(old: Authority, now: Date): Promise<Authority> {
  const successor = await createAuthority(now);
  const cross = certify(subjectOf(successor.certificate), signerOf(old), authorityTerms(now));
  return { ...successor, chain: [cross, ...old.chain].slice(0, CROSS_CERTIFICATES) };
}
