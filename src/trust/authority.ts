import 'reflect-metadata';
import { createPrivateKey, KeyObject, randomBytes, webcrypto } from 'node:crypto';
import { hostname } from 'node:os';
import * as x509 from '@peculiar/x509';
import type { Host } from '../policy/target.js';

export interface Authority {
  key: string;
  certificate: string;
  /** What a server sends after its leaf, for clients that still trust an earlier authority. */
  chain: string[];
}

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY = 86_400_000;
const LIFETIME = 3650 * DAY;

/** Positive and with no leading zero byte, which strict parsers refuse. */
const serialNumber = (): string => `4${randomBytes(16).toString('hex').slice(1)}`;

export const LEAF_LIFETIME: number = DAY;
/** For a client whose clock is behind. */
const LEAF_BACKDATING = 3_600_000;

/** A server's key, and its certificate followed by the authority's chain. */
export async function issueLeaf(
  authority: Authority,
  { host, isAddress }: Host,
  now: Date,
): Promise<{ key: string; cert: string }> {
  const issuer = new x509.X509Certificate(authority.certificate);
  const der = createPrivateKey(authority.key).export({ type: 'pkcs8', format: 'der' });
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const leaf = await x509.X509CertificateGenerator.create({
    serialNumber: serialNumber(),
    // Clients go by the alternative name, and some refuse a common name of over 64 characters.
    subject: [{ CN: [host.length <= 64 ? host : 'agentguard'] }],
    issuer: issuer.subjectName,
    notBefore: new Date(now.getTime() - LEAF_BACKDATING),
    notAfter: new Date(now.getTime() + LEAF_LIFETIME),
    signingAlgorithm: ALGORITHM,
    publicKey: keys.publicKey,
    signingKey: await webcrypto.subtle.importKey('pkcs8', der, ALGORITHM, false, ['sign']),
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension([{ type: isAddress ? 'ip' : 'dns', value: host }]),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
    ],
  });
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();
  return { key, cert: [leaf.toString('pem'), ...authority.chain].join('\n') };
}

/** Makes the relay's certificate authority. Only sandboxes trust it, through the bundle. */
export async function createAuthority(now: Date): Promise<Authority> {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    serialNumber: serialNumber(),
    name: [{ CN: [`agentguard relay on ${hostname()}`.slice(0, 64)] }],
    notBefore: new Date(now.getTime() - DAY),
    notAfter: new Date(now.getTime() + LIFETIME),
    signingAlgorithm: ALGORITHM,
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  return {
    key: KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString(),
    certificate: `${certificate.toString('pem').trimEnd()}\n`,
    chain: [],
  };
}
