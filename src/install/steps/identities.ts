import {
  confineAccount,
  createAccount,
  deleteAccount,
  findAccount,
  groupsOf,
  type NewAccount,
  NO_LOGIN,
} from '../../host/accounts.js';
import { exists, remove } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import { FALLBACK_OPERATOR } from '../../host/site.js';
import { restoreAccountFiles, saveAccountFiles } from '../account-files.js';
import type { Context } from '../context.js';
import type { Step, Task } from '../step.js';
import { dataDirectory } from '../tasks/data.js';

const accountFiles: Task = {
  action: 'copy the backups of the account files aside',
  change: { kind: 'account-files' },
  isDone: () => exists(paths.accountFiles),
  async apply(attempt): Promise<void> {
    attempt.onFailure(() => restoreAccountFiles().then(() => remove(paths.accountFiles)));
    await saveAccountFiles();
  },
};

function account(wanted: NewAccount): Task {
  const { user, uid, gid, role } = wanted;
  return {
    action: `make the ${role} account ${user} with UID ${uid}`,
    change: { kind: 'account', user, uid, gid },
    async isDone(): Promise<boolean> {
      const found = await findAccount(user);
      if (!found || role === 'operator') return found !== undefined;
      return found.shell === NO_LOGIN && (await groupsOf(user)).length === 1;
    },
    async apply(attempt): Promise<void> {
      if (await findAccount(user)) return confineAccount(user);
      attempt.onFailure(() => deleteAccount(wanted));
      await createAccount(wanted);
    },
  };
}

const withHome = (wanted: NewAccount): Task[] => [
  account(wanted),
  dataDirectory(wanted.home, `home-${wanted.user}`, { mode: 0o700, uid: wanted.uid, gid: wanted.gid }),
];

export function identities({ site, ownsOperator }: Context): Step {
  const made = site.operators.filter(({ user }) => ownsOperator && user === FALLBACK_OPERATOR);
  return {
    title: 'Create the identities',
    tasks: [
      accountFiles,
      ...site.profiles.flatMap((profile) => withHome({ ...profile, role: 'sandbox' })),
      account({ ...site.relay, role: 'relay', home: '/nonexistent' }),
      ...made.flatMap((operator) => withHome({ ...operator, role: 'operator', home: `/home/${operator.user}` })),
    ],
  };
}
