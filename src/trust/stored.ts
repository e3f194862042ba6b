// Key, certificate and chain share one file, so that one rename changes them all.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { type Access, readText } from '../host/files/files.js';
import { paths } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import type { Site } from '../host/site.js';
import type { Authority } from './authority.js';
import { certificatesIn } from './bundle.js';

const FORMAT = 1;
/** An agent that was running at the renewal trusts the old authority, and so has this long left. */
const RENEWAL_MARGIN = 365 * 86_400_000;

const formatOf = (text: string): number => Number(/^# agentguard CA, format (\d+)\n/.exec(text)?.[1]);

/** With no group bits, neither a member of the relay's group nor an inherited ACL gets to read it. */
export const keyAccess = ({ relay }: Site): Access => ({ mode: 0o400, uid: relay.uid, gid: 0 });

export const authorityText = ({ key, certificate, chain }: Authority): string =>
  [`# agentguard CA, format ${FORMAT}\n`, key, certificate, ...chain].join('');

export const expiryOf = ({ certificate }: Authority): Date => new Date(new X509Certificate(certificate).validTo);

export const renewalOf = (authority: Authority): Date => new Date(expiryOf(authority).getTime() - RENEWAL_MARGIN);

/** The authority in a key file, unless it is damaged, of another format or not valid at this time. */
export function parseAuthority(text: string, now: Date): Authority | undefined {
  const key = /-----BEGIN PRIVATE KEY-----[^-]+-----END PRIVATE KEY-----\n/.exec(text)?.[0];
  const [certificate, ...chain] = certificatesIn(text).map((pem) => `${pem}\n`);
  if (formatOf(text) !== FORMAT || !key || !certificate) return undefined;
  try {
    const own = new X509Certificate(certificate);
    // A server cannot start a handshake with a chain that does not parse.
    for (const cross of chain) new X509Certificate(cross);
    const isValid = new Date(own.validFrom) <= now && now < new Date(own.validTo);
    const isP256 = own.publicKey.asymmetricKeyDetails?.namedCurve === 'prime256v1';
    return isValid && isP256 && own.checkPrivateKey(createPrivateKey(key)) ? { key, certificate, chain } : undefined;
  } catch {
    return undefined;
  }
}

/** The installed authority, unless it is missing, damaged or expired. */
export const storedAuthority = (now: Date, path: string = paths.caKey): Authority | undefined =>
  parseAuthority(readText(path) ?? '', now);

/** The name of a run's own key file, in the directory of its secrets. */
export const RUN_KEY = 'ca.key';

/** To be called before a key file that gave no authority is replaced. */
export function refuseNewerFormat(): void {
  if (formatOf(readText(paths.caKey) ?? '') > FORMAT)
    throw new Problem(`${paths.caKey} was written by a newer release of agentguard.`, `Use that one: ${paths.command}`);
}
