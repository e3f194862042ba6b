import { type Account, findAccount, findAccounts, findGroups, isOurAccount } from '../../host/accounts.js';
import { isIdKnown } from '../../host/kernel/credentials.js';
import { Problem } from '../../host/problem.js';
import { livingProcesses } from '../../host/processes.js';
import { range } from '../../host/range.js';
import type { Identity } from '../../host/site.js';

// useradd counts down from 999, where container images put their databases too. A sandbox that shared such a UID could
// signal those processes and read their volumes.
export const SYSTEM_IDS: number[] = range(860, 301);
export const PERSON_IDS: number[] = range(1000, 9999);

export const identityOf = ({ user, uid, gid }: Identity): Identity => ({ user, uid, gid });

/** Chooses the UIDs of accounts that are yet to be made. */
export class Identities {
  private readonly chosen = new Set<number>();

  constructor(
    readonly accounts: Account[],
    private readonly groups: { name: string; gid: number }[],
    private readonly problems: Problem[],
  ) {}

  /** An account of ours as it is, or as it will be made. */
  async own(user: string, candidates: number[], fix: string): Promise<Identity> {
    const account = await findAccount(user);
    if (account && isOurAccount(account)) return this.unshared(account);
    const isTaken = account || this.groups.some(({ name }) => name === user);
    if (isTaken)
      this.problems.push(
        new Problem(`${account ? 'an account' : 'a group'} named ${user} exists, and agentguard did not make it.`, fix),
      );
    const id = this.choose(candidates);
    return { user, uid: id, gid: id };
  }

  private unshared(account: Account): Identity {
    const twin = this.accounts.find(({ user, uid }) => uid === account.uid && user !== account.user);
    if (twin) {
      const fix = `Give it a UID of its own with: usermod --uid NUMBER ${account.user}`;
      this.problems.push(new Problem(`${account.user} shares UID ${account.uid} with ${twin.user}.`, fix));
    }
    return identityOf(account);
  }

  private choose(candidates: number[]): number {
    const listed = [...this.accounts.flatMap(({ uid, gid }) => [uid, gid]), ...this.groups.map(({ gid }) => gid)];
    const id = freeId(candidates, [...this.chosen, ...listed]);
    this.chosen.add(id);
    return id;
  }
}

/** The first that no account, group or process has. A directory service may know accounts that it does not list. */
export function freeId(candidates: number[], taken: number[]): number {
  const used = new Set([...taken, ...livingProcesses().flatMap(({ uids }) => uids)]);
  const id = candidates.find((candidate) => !used.has(candidate) && !isIdKnown(candidate));
  if (id !== undefined) return id;
  throw new Problem('no UID is free for a new account.', 'Delete an account that is no longer used.');
}

export async function readIdentities(problems: Problem[]): Promise<Identities> {
  const [accounts, groups] = await Promise.all([findAccounts(), findGroups()]);
  return new Identities(accounts, groups, problems);
}
