import { namedEntries } from '../../host/files/acl.js';
import { rootOwned } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import { messageOf, Problem } from '../../host/problem.js';
import { findProgram } from '../../host/programs/run.js';
import { runRecords } from '../../host/run-records.js';
import type { Identity, Site } from '../../host/site.js';
import {
  bwrapEntry,
  isProfileLoaded,
  letRunBwrap,
  loadProfile,
  PROFILE,
  profileText,
  unloadProfile,
} from '../../view/apparmor.js';
import { tryView } from '../../view/obstacle.js';
import type { Context } from '../context.js';
import type { Step, Task } from '../step.js';
import { fixedFile, leftover, link, sharedFile, shown } from '../tasks/file.js';

/** Our profile could not be loaded, or AppArmor was not what stood in the way. An install then goes on without it. */
export class AppArmorFailure extends Problem {}

/** On the sandbox's PATH, so that an agent's own sandbox is not built by the system's bubblewrap. */
const ON_PATH = `${paths.program}/bin/bwrap`;

function copy({ profiles }: Site): Task {
  const uids = [...profiles, ...runRecords().map(({ profile }) => profile)].map(({ uid }) => uid).sort((a, b) => a - b);
  const file = fixedFile({
    path: paths.bwrap,
    content: { copyOf: findProgram('bwrap') as string },
    access: rootOwned(0o750),
    validate: async (draft) => uids.map((uid) => letRunBwrap(draft, uid)),
  });
  return { ...file, isDone: () => file.isDone() && `${namedEntries(paths.bwrap)}` === `${uids.map(bwrapEntry)}` };
}

const load = (sandbox: Identity): Task => ({
  action: `load the AppArmor profile ${PROFILE}`,
  change: { kind: 'apparmor-profile', name: PROFILE },
  isDone: async () => isProfileLoaded() && (await tryView(paths.bwrap, sandbox)) === undefined,
  async apply(attempt): Promise<void> {
    if (!isProfileLoaded()) attempt.onFailure(unloadProfile);
    const fault = await loadProfile().then(() => tryView(paths.bwrap, sandbox), messageOf);
    if (fault !== undefined) throw new AppArmorFailure(fault);
  },
});

export function apparmor({ site, earlier }: Context): Step[] {
  if (!site.hasOwnBwrap)
    return earlier?.site.hasOwnBwrap
      ? [{ title: 'Remove the copy of bubblewrap', tasks: [ON_PATH, paths.bwrap].map(leftover) }]
      : [];
  const profile = { path: paths.apparmorProfile, content: profileText(), access: rootOwned(0o644) };
  const tasks = [
    copy(site),
    link(ON_PATH, paths.bwrap),
    shown(profile, (spec) => sharedFile(spec, earlier)),
    load(site.profiles[0] as Identity),
  ];
  return [{ title: 'Give bubblewrap an AppArmor profile', tasks }];
}
