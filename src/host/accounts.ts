import { ACCOUNT_MARK } from './files/marks.js';
import { isAccountKnown, isIdKnown } from './kernel/credentials.js';
import { quoted, usageProblem } from './problem.js';
import { run, tryRun } from './programs/run.js';
import type { Identity } from './site.js';

export interface Account extends Identity {
  comment: string;
  home: string;
  shell: string;
}

export interface NewAccount extends Identity {
  role: 'sandbox' | 'relay' | 'operator';
  home: string;
}

/** Refuses a name that sudoers would read as an alias or a keyword, or any tool as an option or a path. */
export function parseUserName(text: string): string {
  const plain = /^[A-Za-z_][\w.@-]{0,63}$/.test(text) && !text.includes('..');
  if (plain && !/^([A-Z][A-Z\d_]*|Defaults.*|\w+_Alias)$/.test(text)) return text;
  throw usageProblem(
    `${quoted(text)} cannot be used as a user name.`,
    'Give an existing account whose name starts with a letter, has only letters, digits and _ . @ -, and is not all capitals.',
  );
}

async function entries(database: 'passwd' | 'group', keys: string[]): Promise<string[][]> {
  const { stdout } = await tryRun(['getent', '--', database, ...keys]);
  return stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => line.split(':'));
}

/** The accounts with these names or UIDs, or all that can be listed. */
export async function findAccounts(...keys: string[]): Promise<Account[]> {
  return (await entries('passwd', keys)).map(([user = '', , uid, gid, comment = '', home = '', shell = '']) => ({
    user,
    uid: Number(uid),
    gid: Number(gid),
    comment,
    home,
    shell,
  }));
}

export const findAccount = async (user: string): Promise<Account | undefined> => (await findAccounts(user))[0];

export async function findGroups(...keys: string[]): Promise<{ name: string; gid: number }[]> {
  return (await entries('group', keys)).map(([name = '', , gid]) => ({ name, gid: Number(gid) }));
}

export async function groupsOf(user: string): Promise<number[]> {
  return (await run(['id', '-G', '--', user])).split(' ').map(Number);
}

export const isOurAccount = (account: Account): boolean => account.comment.startsWith(ACCOUNT_MARK);

/** One that is killed leaves its lock files and drafts in /etc. */
const WHOLE = { outlivesUs: true };

export const NO_LOGIN = '/usr/sbin/nologin';

export async function createAccount({ user, uid, gid, role, home }: NewAccount): Promise<void> {
  const isPerson = role === 'operator';
  // A system account gets no subordinate UIDs, whose sockets the table would not know as the sandbox's.
  const kind = isPerson ? ['--shell', '/bin/bash'] : ['--system', '--shell', NO_LOGIN];
  // useradd makes the group in the same step, and takes its number from this range of one.
  const group = [
    '--user-group',
    ...['MIN', 'MAX'].flatMap((end) => ['-K', `${isPerson ? '' : 'SYS_'}GID_${end}=${gid}`]),
  ];
  const place = ['--home-dir', home, '--no-create-home', '--no-log-init'];
  await run(
    ['useradd', '--uid', `${uid}`, ...kind, ...group, ...place, '--comment', ACCOUNT_MARK + role, '--', user],
    WHOLE,
  );
}

export async function confineAccount(user: string): Promise<void> {
  await run(['usermod', '--groups', '', '--shell', NO_LOGIN, '--', user]);
}

export async function deleteAccount({ user, gid }: Identity): Promise<void> {
  // Without --force, userdel takes a zombie that no init has reaped for a running process.
  if (isAccountKnown(user)) await run(['userdel', '--force', '--', user], WHOLE);
  if (!isIdKnown(gid)) return;
  const [group] = await findGroups(user);
  if (group?.gid === gid) await run(['groupdel', '--', user], WHOLE);
}
