import { hasAccess, inspect } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import { Problem, REPAIR } from '../../host/problem.js';
import type { Site } from '../../host/site.js';
import { faultOf, publishedFiles, trustedRoots } from '../../trust/published.js';
import { keyAccess, storedAuthority } from '../../trust/stored.js';
import { type Finding, fail, type Probe, unlessAny } from '../probe.js';

async function examine(site: Site): Promise<Finding> {
  const authority = storedAuthority(new Date());
  if (!authority) return fail("the relay's CA is missing, damaged or expired");
  const key = inspect(paths.caKey);
  const roots = trustedRoots(site);
  const faults = Object.values(await publishedFiles(authority, roots)).flatMap((file) => faultOf(file) ?? []);
  if (!key || !hasAccess(key, keyAccess(site)))
    faults.unshift(`${paths.caKey} is not ${site.relay.user}:root with mode 0400`);
  return unlessAny(faults, `the relay's CA and ${roots.length} roots, as PEM and for Java`);
}

export const trustBundle: Probe = {
  code: 'trust-bundle',
  title: 'The trust bundle is current',
  fix: REPAIR,
  run: ({ site }) =>
    examine(site).catch((error) => {
      // A damaged file of roots is a known fault, and no case of "could not tell".
      if (error instanceof Problem) return fail(`${error.message} ${error.fix}`);
      throw error;
    }),
};
