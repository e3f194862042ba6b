import { hasAccess, inspect, readText, rootOwned } from '../../host/files.js';
import { paths } from '../../host/paths.js';
import { REPAIR } from '../../host/problem.js';
import { trustBundle as bundleOf, systemRoots } from '../../trust/bundle.js';
import { storedAuthority } from '../../trust/stored.js';
import { type Finding, fail, type Probe, pass } from '../probe.js';

export const trustBundle: Probe = {
  code: 'trust-bundle',
  title: 'The trust bundle is current',
  fix: REPAIR,
  run(): Finding {
    const authority = storedAuthority(new Date());
    if (!authority) return fail("the relay's CA is missing, damaged or expired");
    if ((inspect(paths.caKey)?.mode ?? 0) & 0o007) return fail(`${paths.caKey} is open to every user`);
    const roots = systemRoots();
    if (readText(paths.bundle) !== bundleOf(authority.certificate, roots))
      return fail("it is not the relay's CA and today's system roots");
    const stats = inspect(paths.bundle);
    return stats && hasAccess(stats, rootOwned(0o644))
      ? pass(`the relay's CA and ${roots.length} system roots`)
      : fail('it has another owner or mode');
  },
};
