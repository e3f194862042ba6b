import 'reflect-metadata';
import { createPrivateKey, KeyObject, randomBytes, webcrypto } from 'node:crypto';
import { hostname } from 'node:os';
import * as x509 from '@peculiar/x509';
import { FILE_MARK } from '../host/marks.js';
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
/** Each one lengthens every handshake, and rustls follows no more than six. */
const CROSS_CERTIFICATES = 5;

/** Positive and with no leading zero byte, which strict parsers refuse. */
const serialNumber = (): string => `4${randomBytes(16).toString('hex').slice(1)}`;

const newKeys = (): Promise<webcrypto.CryptoKeyPair> =>
  webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);

const keyText = (key: webcrypto.CryptoKey): string =>
  KeyObject.from(key).export({ type: 'pkcs8', format: 'pem' }).toString();

const certificateText = (certificate: x509.X509Certificate): string => `${certificate.toString('pem').trimEnd()}\n`;

function signingKeyOf({ key }: Authority): Promise<webcrypto.CryptoKey> {
  const der = createPrivateKey(key).export({ type: 'pkcs8', format: 'der' });
  return webcrypto.subtle.importKey('pkcs8', der, ALGORITHM, false, ['sign']);
}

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
  const keys = await newKeys();
  const leaf = await x509.X509CertificateGenerator.create({
    serialNumber: serialNumber(),
    // Clients go by the alternative name, and some refuse a common name of over 64 characters.
    subject: [{ CN: [host.length <= 64 ? host : 'agentguard'] }],
    issuer: issuer.subjectName,
    notBefore: new Date(now.getTime() - LEAF_BACKDATING),
    notAfter: new Date(now.getTime() + LEAF_LIFETIME),
    signingAlgorithm: ALGORITHM,
    publicKey: keys.publicKey,
    signingKey: await signingKeyOf(authority),
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension([{ type: isAddress ? 'ip' : 'dns', value: host }]),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
    ],
  });
  return { key: keyText(keys.privateKey), cert: [certificateText(leaf), ...authority.chain].join('') };
}

/** Makes the relay's certificate authority. Only sandboxes trust it, through the bundle. */
export async function createAuthority(now: Date): Promise<Authority> {
  const keys = await newKeys();
  // Clients find an issuer by its name, so no two authorities may share one.
  const name = `agentguard relay ${randomBytes(6).toString('hex')} on ${hostname()}`.slice(0, 64);
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    serialNumber: serialNumber(),
    // The Java store has no place for a comment. It begins with this certificate, and so with the mark.
    name: [{ O: [FILE_MARK] }, { CN: [name] }],
    notBefore: new Date(now.getTime() - DAY),
    notAfter: new Date(now.getTime() + LIFETIME),
    signingAlgorithm: ALGORITHM,
    keys,
    extensions: [
      // No limit on the path's length: its successors will stand below it.
      new x509.BasicConstraintsExtension(true, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  return { key: keyText(keys.privateKey), certificate: certificateText(certificate), chain: [] };
}

/** A new authority that the old one vouches for, so that a client which knows only the old one accepts its leaves. */
export async function rotateAuthority(old: Authority, now: Date): Promise<Authority> {
  const successor = await createAuthority(now);
  const subject = new x509.X509Certificate(successor.certificate);
  const issuer = new x509.X509Certificate(old.certificate);
  const cross = await x509.X509CertificateGenerator.create({
    serialNumber: serialNumber(),
    subject: subject.subjectName,
    issuer: issuer.subjectName,
    notBefore: subject.notBefore,
    notAfter: subject.notAfter,
    signingAlgorithm: ALGORITHM,
    publicKey: subject.publicKey,
    signingKey: await signingKeyOf(old),
    extensions: [...subject.extensions, await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey)],
  });
  return { ...successor, chain: [certificateText(cross), ...old.chain].slice(0, CROSS_CERTIFICATES) };
}
