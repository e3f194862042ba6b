import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readText } from '../host/files.js';
import { paths } from '../host/paths.js';
import type { Authority } from './authority.js';

/** The installed authority, unless it is missing, damaged or expired. */
export function storedAuthority(now: Date): Authority | undefined {
  const key = readText(paths.caKey) ?? '';
  const certificate = readText(paths.caCertificate) ?? '';
  try {
    const parsed = new X509Certificate(certificate);
    const isUsable = parsed.checkPrivateKey(createPrivateKey(key)) && new Date(parsed.validTo) > now;
    return isUsable ? { key, certificate, chain: [] } : undefined;
  } catch {
    return undefined;
  }
}
