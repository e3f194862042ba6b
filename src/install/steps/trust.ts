import { exists } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import type { Site } from '../../host/site.js';
import type { Authority } from '../../trust/authority.js';
import { isPublished, type PlannedRoots, PUBLIC, publishedFiles, trustedRoots } from '../../trust/published.js';
import { forget, isRecorded, observe, record, SEEN, type Seen } from '../../trust/seen.js';
import { authorityText, keyAccess, storedAuthority } from '../../trust/stored.js';
import type { Context } from '../context.js';
import { handToRelays, successorOf } from '../enforce/refresh-trust.js';
import type { Step, Task } from '../step.js';
import { sharedDirectory } from '../tasks/directory.js';
import { changingFile, sharedFile } from '../tasks/file.js';

const handOver = (site: Site, authority: Authority): Task => ({
  action: 'have the relay take up the CA',
  isDone: () => isPublished(authority),
  // A relay that is out of order must not stop its own repair, which is a later step. It is told after that.
  apply: (attempt) => handToRelays(site).catch(() => attempt.onSuccess(() => handToRelays(site))),
});

const noteForDaemon = (seen: Seen): Task => ({
  action: `write ${SEEN}`,
  isDone: () => isRecorded(seen),
  apply(attempt): void {
    attempt.onFailure(forget);
    record(seen);
  },
});

/** A CA that is near its end is left to the daemon: an install that fails could not take a rotation back. */
export async function trust(
  { site, earlier, externalCa = '' }: Context,
  plannedRoots: PlannedRoots[] = [],
): Promise<Step> {
  const now = new Date();
  const authority = storedAuthority(now) ?? (await successorOf(undefined, now));
  const seen = observe(authority);
  const roots = trustedRoots(site, [...plannedRoots, { path: paths.externalCa, content: externalCa }]);
  const { certificate, bundle, store } = await publishedFiles(authority, roots);
  return {
    title: 'Make the CA and the trust bundle',
    tasks: [
      changingFile({ path: paths.caKey, content: authorityText(authority), access: keyAccess(site) }),
      ...(exists(paths.caKey) || earlier ? [handOver(site, authority)] : []),
      changingFile({ ...certificate, access: PUBLIC }),
      sharedDirectory(paths.config),
      ...[bundle, store].map((file) => sharedFile({ ...file, access: PUBLIC }, earlier, changingFile)),
      noteForDaemon(seen),
    ],
  };
}
