import { rootOwned } from '../../host/files.js';
import { paths } from '../../host/paths.js';
import { systemRoots, trustBundle } from '../../trust/bundle.js';
import { storedAuthority } from '../../trust/stored.js';
import type { Context } from '../context.js';
import type { Step } from '../step.js';
import { sharedDirectory } from '../tasks/directory.js';
import { changingFile, sharedFile } from '../tasks/file.js';

export async function trust({ site, earlier }: Context): Promise<Step> {
  const now = new Date();
  // The certificate library is slow to load, and only a first install needs it.
  const { key, certificate } =
    storedAuthority(now) ?? (await (await import('../../trust/authority.js')).createAuthority(now));
  const bundle = { path: paths.bundle, content: trustBundle(certificate, systemRoots()), access: rootOwned(0o644) };
  return {
    title: 'Make the CA and the trust bundle',
    tasks: [
      changingFile({ path: paths.caKey, content: key, access: { mode: 0o640, uid: 0, gid: site.relay.gid } }),
      changingFile({ path: paths.caCertificate, content: certificate, access: rootOwned(0o644) }),
      sharedDirectory(paths.config),
      sharedFile(bundle, earlier, changingFile),
    ],
  };
}
