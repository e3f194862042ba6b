import { rootCertificates } from 'node:tls';
import { readText } from '../host/files/files.js';
import { FILE_MARK } from '../host/files/marks.js';

/** The first that holds a certificate has this host's roots. */
export const SYSTEM_BUNDLES: readonly string[] = [
  '/etc/ssl/certs/ca-certificates.crt', // Debian, Arch, Alpine
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem', // Fedora
  '/etc/ssl/ca-bundle.pem', // SUSE
  '/etc/ssl/cert.pem',
];

export const certificatesIn = (pem: string): string[] =>
  pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];

/** The roots that this host trusts, or Node's own where it has none. */
export function systemRoots(): string[] {
  for (const path of SYSTEM_BUNDLES) {
    const roots = certificatesIn(readText(path) ?? '');
    if (roots.length > 0) return roots;
  }
  return [...rootCertificates];
}

export const trustBundle = (certificates: string[]): string =>
  `${[`# ${FILE_MARK}: the relay's authority, this host's roots, then those of any proxy.`, ...certificates].join('\n')}\n`;
