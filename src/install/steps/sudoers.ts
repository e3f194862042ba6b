import { dirname } from 'node:path';
import { parseUserName } from '../../host/accounts.js';
import { rootOwned } from '../../host/files/files.js';
import { isOurFile } from '../../host/files/marks.js';
import { paths } from '../../host/paths.js';
import { run } from '../../host/programs/run.js';
import { operatorsOf } from '../../host/site.js';
import { isEverySudoClassic } from '../../host/sudo.js';
import { render } from '../../host/templates.js';
import type { Context } from '../context.js';
import type { Step, Task } from '../step.js';
import { sharedDirectory } from '../tasks/directory.js';
import { changingFile, leftover, sharedFile, shown } from '../tasks/file.js';

// A sudoers file that does not parse can lock everyone out of sudo.
const validate = (draft: string): Promise<string> => run(['visudo', '-c', '-f', draft]);

/** The daemon may delete it, so verify does not look for it. */
function classicSettings({ earlier }: Context): Task[] {
  const path = paths.classicSudoers;
  if (!isEverySudoClassic()) return isOurFile(path) ? [leftover(path)] : [];
  const content = render('launch/sudoers-classic', { wrapper: paths.wrapper });
  return [
    shown({ path, content, access: rootOwned(0o440), validate }, (spec) => sharedFile(spec, earlier, changingFile)),
  ];
}

export function sudoers(context: Context): Step {
  const { site, earlier } = context;
  const grants = site.profiles.flatMap((profile) =>
    operatorsOf(site, profile).map(({ user }) => ({ operator: parseUserName(user), sandbox: profile.user })),
  );
  const content = render('launch/sudoers', { wrapper: paths.wrapper, grants });
  return {
    title: 'Let operators start the sandbox',
    tasks: [
      sharedDirectory(dirname(paths.sudoers), 0o750),
      ...classicSettings(context),
      shown({ path: paths.sudoers, content, access: rootOwned(0o440), validate }, (spec) => sharedFile(spec, earlier)),
    ],
  };
}
