import { closeSync, openSync } from 'node:fs';
import { exists, hasAccess, inspect, remove, rootOwned, setAccess } from '../../host/files.js';
import { paths, profilePaths } from '../../host/paths.js';
import { findProgram } from '../../host/run.js';
import { LAUNCH_CHECK, PROXY, type Profile, type Site } from '../../host/site.js';
import { syscallFilter } from '../../host/syscall-filter.js';
import { render } from '../../host/templates.js';
import { hiddenDirectories, hiddenResolverFile } from '../../host/view.js';
import type { Context } from '../context.js';
import type { Step, Task } from '../step.js';
import { fixedFile, leftover, shown } from '../tasks/file.js';

/** The one file of ours that a sandbox can write. The keeper looks at its time and never opens it. */
function launchStamp({ name, gid }: Profile, site: Site): Task {
  const path = profilePaths(name).launched;
  if (!site.viewObstacle) return leftover(path);
  const access = { mode: 0o620, uid: 0, gid };
  return {
    action: `make ${path}`,
    isDone(): boolean {
      const stats = inspect(path);
      return stats !== undefined && hasAccess(stats, access);
    },
    apply(attempt): void {
      if (!exists(path)) attempt.onFailure(() => remove(path));
      closeSync(openSync(path, 'a', 0o600));
      setAccess(path, access);
    },
  };
}

export async function launch({ site }: Context): Promise<Step> {
  const hidden = await hiddenDirectories();
  const values = {
    ...site,
    paths,
    programs: Object.fromEntries(['sudo', 'setpriv', 'env', 'bwrap'].map((name) => [name, findProgram(name)])),
    proxy: PROXY,
    launchCheck: LAUNCH_CHECK,
    view: !site.viewObstacle,
    hidden,
    resolverFile: hiddenResolverFile(hidden),
  };
  const settings = (profile: Profile): Task =>
    shown(
      {
        path: profilePaths(profile.name).launchSettings,
        content: render('launch.conf', { ...values, profile }),
        access: rootOwned(0o644),
      },
      fixedFile,
    );
  return {
    title: site.viewObstacle ? 'Prepare launches, without the view' : 'Prepare the view',
    tasks: [
      fixedFile({ path: paths.syscallFilter, content: syscallFilter(), access: rootOwned(0o644) }),
      ...site.profiles.flatMap((profile) => [launchStamp(profile, site), settings(profile)]),
    ],
  };
}
