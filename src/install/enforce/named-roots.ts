// The certificates that a policy names are copied, so that the relay reads nothing that others could change.
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import { readBytes, rootOwned, unlessMissing } from '../../host/files/files.js';
import { profilePaths } from '../../host/paths.js';
import { Problem, quoted } from '../../host/problem.js';
import type { Policy } from '../../policy/policy.js';
import { openPlaceOf } from '../../relay/control/root-owned.js';
import type { FileSpec } from '../tasks/file.js';

function certificatesOf(path: string): string {
  const refusal = (cause: string, fix: string): Problem =>
    new Problem(`the policy names ${quoted(path)}, which ${cause}.`, fix);
  if (!unlessMissing(() => fs.statSync(path))?.isFile())
    throw refusal('is not a file', 'Put the certificate there, or correct the path.');
  if (openPlaceOf(path))
    throw refusal('others than root can change', "Put a copy that is root's in /etc/agentguard, and name that.");
  const bytes = readBytes(path) as Buffer;
  const blocks = `${bytes}`.match(/-----BEGIN CERTIFICATE-----[^-]*(-----END CERTIFICATE-----)?/g) ?? [bytes];
  try {
    return blocks.map((block) => new X509Certificate(block)).join('');
  } catch {
    throw refusal('holds no certificate, or a damaged one', 'Give it in PEM or DER.');
  }
}

export function namedRoots(profile: string, { upstreamCa, upstreamProxy }: Policy): (FileSpec & { content: string })[] {
  const files = profilePaths(profile);
  const access = rootOwned(0o644);
  return [
    { path: files.upstreamCa, content: upstreamCa.map(certificatesOf).join(''), access },
    { path: files.proxyCa, content: upstreamProxy?.ca ? certificatesOf(upstreamProxy.ca) : '', access },
  ];
}
