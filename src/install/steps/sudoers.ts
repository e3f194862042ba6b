import { dirname } from 'node:path';
import { parseUserName } from '../../host/accounts.js';
import { rootOwned } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import { run } from '../../host/programs/run.js';
import { operatorsOf } from '../../host/site.js';
import { render } from '../../host/templates.js';
import type { Context } from '../context.js';
import type { Step } from '../step.js';
import { sharedDirectory } from '../tasks/directory.js';
import { sharedFile, shown } from '../tasks/file.js';

export async function sudoers({ site, earlier }: Context): Promise<Step> {
  // sudo-rs refuses a file with settings that it does not know.
  const isClassic = (await run(['sudo', '--version'])).startsWith('Sudo version');
  const grants = site.profiles.flatMap((profile) =>
    operatorsOf(site, profile).map(({ user }) => ({ operator: parseUserName(user), sandbox: profile.user })),
  );
  const content = render('launch/sudoers', { wrapper: paths.wrapper, isClassic, grants });
  // A sudoers file that does not parse can lock everyone out of sudo.
  const validate = (draft: string): Promise<string> => run(['visudo', '-cf', draft]);
  return {
    title: 'Let operators start the sandbox',
    tasks: [
      sharedDirectory(dirname(paths.sudoers), 0o750),
      shown({ path: paths.sudoers, content, access: rootOwned(0o440), validate }, (spec) => sharedFile(spec, earlier)),
    ],
  };
}
