import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import type { Host } from '../policy/rules/target.js';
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
/** Each one lengthens every handshake, and clients limit a chain's length. */
const CROSS_CERTIFICATES = 5;

export const LEAF_LIFETIME: number = DAY;
/** For a client whose clock is behind. */
const LEAF_BACKDATING = 3_600_000;
const RUN_BACKDATING = 60_000;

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

const selfSigned = (self: KeyHolder, terms: Terms): Authority => ({
  key: self.key,
  certificate: certify(self, self, terms),
  chain: [],
});

function newAuthority(terms: Terms): Authority {
  // Clients find an issuer by its name, so unrelated authorities must not share one.
  const name = `agentguard relay ${randomBytes(6).toString('hex')} on ${hostname()}`.slice(0, 64);
  return selfSigned(withNewKey(authorityName(name)), terms);
}

/** Makes the relay's certificate authority. Only sandboxes trust it, through the bundle. */
export const createAuthority = async (now: Date): Promise<Authority> => newAuthority(authorityTerms(now));

/** The same for a run, valid for one day in all. */
export async function createDayAuthority(now: Date): Promise<Authority> {
  const start = now.getTime() - RUN_BACKDATING;
  return newAuthority({ ...authorityTerms(now), notBefore: new Date(start), notAfter: new Date(start + DAY - 1000) });
}

/** A new authority that the old one vouches for, so that a client which knows only the old one accepts its leaves. */
export async function rotateAuthority(old: Authority, now: Date): Promise<Authority> {
  const signer = signerOf(old);
  // The name stays, and key identifiers tell the two apart. GnuTLS, and so Debian's git, looks for a root only under
  // the names in a chain's last certificate: with new names it would refuse even the newest after two rotations.
  const successor = withNewKey(signer.name);
  const cross = certify(successor, signer, authorityTerms(now));
  return { ...selfSigned(successor, authorityTerms(now)), chain: [cross, ...old.chain].slice(0, CROSS_CERTIFICATES) };
}
