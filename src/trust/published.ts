// What sandboxes are given to trust. Install, refresh and verify all work from this one description.
import { X509Certificate } from 'node:crypto';
import { hasAccess, inspect, readBytes, readText, rootOwned } from '../host/files/files.js';
import { paths, profilePaths } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import type { Site } from '../host/site.js';
import type { Authority } from './authority.js';
import { certificatesIn, systemRoots, trustBundle } from './bundle.js';

/** A file of extra roots as it is about to be written. Empty where it is about to go. */
export interface PlannedRoots {
  path: string;
  content: string;
}

export interface PublishedFile {
  path: string;
  content: Buffer;
}

export type Published = Record<'certificate' | 'bundle' | 'store', PublishedFile>;

export const PUBLIC = rootOwned(0o644);

function parses(certificate: string): boolean {
  try {
    new X509Certificate(certificate);
    return true;
  } catch {
    return false;
  }
}

function rootsIn(path: string, text: string): string[] {
  const roots = certificatesIn(text);
  // OpenSSL and Java refuse a whole file for one certificate that they cannot read.
  if (text.trim() === '' || (roots.length > 0 && roots.every(parses))) return roots;
  throw new Problem(
    `${path} should hold a proxy's CA as PEM certificates, and is damaged.`,
    'Delete it, and give the CA again with agentguard install --proxy-ca or in the policy.',
  );
}

/** The system's roots, then those of the proxies that stand in a sandbox's way. */
export function trustedRoots({ profiles }: Site, planned: PlannedRoots[] = []): string[] {
  const extra = [paths.externalCa, ...profiles.map(({ name }) => profilePaths(name).proxyCa)].flatMap((path) =>
    rootsIn(path, planned.find((file) => file.path === path)?.content ?? readText(path) ?? ''),
  );
  return [...new Set([...systemRoots(), ...extra])];
}

export async function publishedFiles({ certificate }: Authority, roots: string[]): Promise<Published> {
  const { javaStore } = await import('./java-store.js');
  const certificates = [...certificatesIn(certificate), ...roots];
  return {
    certificate: { path: paths.caCertificate, content: Buffer.from(certificate) },
    bundle: { path: paths.bundle, content: Buffer.from(trustBundle(certificates)) },
    store: { path: paths.javaStore, content: javaStore(certificates) },
  };
}

export function faultOf({ path, content }: PublishedFile): string | undefined {
  const stats = inspect(path);
  if (!stats?.isFile()) return `${path} is missing`;
  if (!readBytes(path)?.equals(content)) return `${path} is out of date`;
  return hasAccess(stats, PUBLIC) ? undefined : `${path} has another owner or mode`;
}

/** An authority enters the bundle only after the relays have taken it up. */
export const isPublished = ({ certificate }: Authority): boolean =>
  readText(paths.bundle)?.includes(certificate) === true;
