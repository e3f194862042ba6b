// The order of a change of CA: the key file, the relays, and only then what sandboxes trust. The new CA's leaves are
// good under the old bundle, but not the old CA's under the new one, so every state on the way works.
import { setTimeout as sleep } from 'node:timers/promises';
import { beside, exists, remove, writeAtomically } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import { Problem, REPAIR } from '../../host/problem.js';
import type { Site } from '../../host/site.js';
import type { Authority } from '../../trust/authority.js';
import { faultOf, isPublished, PUBLIC, publishedFiles, trustedRoots } from '../../trust/published.js';
import { forget, isRecorded, observe, record } from '../../trust/seen.js';
import { authorityText, keyAccess, refuseNewerFormat, renewalOf, storedAuthority } from '../../trust/stored.js';
import { tellRelay } from './tell-relay.js';

export interface Refreshed {
  authority: Authority;
  /** `replaced`: there was no usable CA to vouch for the new one. */
  outcome: 'current' | 'rebuilt' | 'rotated' | 'replaced';
}

/** curl reads its bundle after it has sent its ClientHello, and so may hold an old leaf against a new bundle. */
const HANDSHAKE_GRACE = 1000;

/** Every command loads this file, and only a new CA needs the ASN.1 library. */
export async function successorOf(old: Authority | undefined, now: Date): Promise<Authority> {
  if (!old) refuseNewerFormat();
  const { createAuthority, rotateAuthority } = await import('../../trust/authority.js');
  return old ? rotateAuthority(old, now) : createAuthority(now);
}

/** Returns when no relay signs with an earlier CA, and the handshakes that one began are over. */
export async function handToRelays({ profiles }: Site): Promise<void> {
  const tell = (profile: string): Promise<boolean> =>
    tellRelay(profile).catch(() => {
      throw new Problem(
        `the relay of the profile ${profile} has not taken up the new CA, so the bundle stays as it was.`,
        REPAIR,
      );
    });
  const absent: string[] = [];
  for (const { name } of profiles) if (!(await tell(name))) absent.push(name);
  if (absent.length === profiles.length && !exists(paths.bundle)) return;
  await sleep(HANDSHAKE_GRACE);
  // One that was starting may have read the earlier key before it could be told.
  for (const name of absent) if (await tell(name)) await sleep(HANDSHAKE_GRACE);
}

/** Says whether a file had to be written. */
async function publish(site: Site, authority: Authority): Promise<boolean> {
  const seen = observe(authority);
  const stale = Object.values(await publishedFiles(authority, trustedRoots(site))).filter(faultOf);
  if (!isPublished(authority)) await handToRelays(site);
  for (const { path, content } of stale) writeAtomically(path, content, PUBLIC);
  if (!isRecorded(seen)) record(seen);
  return stale.length > 0;
}

/** Puts a new CA in the place of the stored one, whose key is then gone. The caller holds the lock. */
export async function rotateTrust(site: Site): Promise<Refreshed> {
  const now = new Date();
  const old = storedAuthority(now);
  // Unfinished rotations must not pile up until the chain no longer reaches the CA in the bundle.
  if (old) await publish(site, old);
  const authority = await successorOf(old, now);
  // If this command is killed from here on, the daemon finishes for it.
  forget();
  // A killed install may have left a link to the old key.
  remove(beside(paths.caKey, 'previous'));
  writeAtomically(paths.caKey, authorityText(authority), keyAccess(site));
  await publish(site, authority);
  return { authority, outcome: old ? 'rotated' : 'replaced' };
}

/** Brings the bundle and the Java store up to date, and renews a CA that is near its end. The caller holds the lock. */
export async function refreshTrust(site: Site): Promise<Refreshed> {
  const now = new Date();
  const authority = storedAuthority(now);
  if (!authority || renewalOf(authority) <= now) return rotateTrust(site);
  return { authority, outcome: (await publish(site, authority)) ? 'rebuilt' : 'current' };
}
