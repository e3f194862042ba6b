import { rootCertificates } from 'node:tls';
import { readText } from '../host/files.js';
import { FILE_MARK } from '../host/marks.js';

const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt', // Debian, Arch, Alpine
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem', // Fedora
  '/etc/ssl/ca-bundle.pem', // SUSE
  '/etc/ssl/cert.pem',
];

const certificatesIn = (pem: string): string[] =>
  pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];

/** The roots that this host trusts, or Node's own where it has none. */
export function systemRoots(): string[] {
  for (const path of SYSTEM_BUNDLES) {
    const roots = certificatesIn(readText(path) ?? '');
    if (roots.length > 0) return roots;
  }
  return [...rootCertificates];
}

/** What a sandbox trusts: the relay's authority and the system's roots. */
export const trustBundle = (authority: string, roots: string[]): string =>
  `${[`# ${FILE_MARK}: the relay's authority, then this host's roots.`, ...certificatesIn(authority), ...roots].join('\n')}\n`;
