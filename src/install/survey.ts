// Settles the site before anything is changed, so that a dry run shows the very files that an install would write.

import { supportsOwnedTables } from '../firewall/twin.js';
import { type Account, findAccount, findAccounts, findGroups, isOurAccount } from '../host/accounts.js';
import { readText } from '../host/files.js';
import { isOurFile } from '../host/marks.js';
import { DEFAULT_PROFILE, paths } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import { livingProcesses } from '../host/processes.js';
import { detectInit } from '../host/services.js';
import { FALLBACK_OPERATOR, type Identity, RELAY_USER, SANDBOX_HOME, SANDBOX_USER, type Site } from '../host/site.js';
import { viewObstacle } from '../host/view.js';
import type { InstallRequest } from './context.js';
import { choosePorts } from './ports.js';
import { chooseProxy } from './proxy-choice.js';
import type { Receipt } from './receipt.js';

const range = (from: number, to: number): number[] =>
  Array.from({ length: Math.abs(to - from) + 1 }, (_, index) => from + (to > from ? index : -index));

// useradd counts down from 999, where container images put their databases too. A sandbox that shared such a UID could
// signal those processes and read their volumes.
const SYSTEM_IDS = range(860, 301);
const PERSON_IDS = range(1000, 9999);

const identityOf = ({ user, uid, gid }: Identity): Identity => ({ user, uid, gid });

class Identities {
  private readonly chosen = new Set<number>();

  constructor(
    private readonly accounts: Account[],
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
    const id = await this.freeId(candidates);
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

  private async freeId(candidates: number[]): Promise<number> {
    const used = new Set([
      ...this.chosen,
      ...this.accounts.flatMap(({ uid, gid }) => [uid, gid]),
      ...this.groups.map(({ gid }) => gid),
      ...livingProcesses().flatMap(({ uids }) => uids),
    ]);
    for (const id of candidates.filter((candidate) => !used.has(candidate))) {
      // A directory service may know accounts that it does not list.
      const known = await Promise.all([findAccounts(`${id}`), findGroups(`${id}`)]);
      if (known.flat().length > 0) continue;
      this.chosen.add(id);
      return id;
    }
    throw new Problem('no UID is free for a new account.', 'Delete an account that is no longer used.');
  }
}

/** With no receipt to say who they are, a repair must not drop them. */
const operatorsInSudoers = (): string[] =>
  (isOurFile(paths.sudoers) && readText(paths.sudoers)?.match(/^\S+(?= ALL = \()/gm)) || [];

async function findOperators(
  request: InstallRequest,
  earlier: Receipt | undefined,
  problems: Problem[],
): Promise<Account[]> {
  const operators = new Map<string, Account>();
  const known = earlier?.site.operators.map(({ user }) => user) ?? operatorsInSudoers();
  for (const user of [...known, ...request.operators]) {
    const account = await findAccount(user);
    if (account && isOurAccount(account) && user !== FALLBACK_OPERATOR) {
      problems.push(
        new Problem(
          `${user} is an account of agentguard's own, and cannot be an operator.`,
          'Name the person who starts the agent.',
        ),
      );
    } else if (account) {
      operators.set(account.user, account);
    } else if (request.operators.includes(user)) {
      problems.push(
        new Problem(`there is no account named ${user}.`, `Check the name, or make it with: useradd -m ${user}`),
      );
    }
  }
  const caller = operators.size === 0 && request.caller ? await findAccount(request.caller) : undefined;
  return caller ? [caller] : [...operators.values()];
}

export interface Survey {
  site: Site;
  ownsOperator: boolean;
  externalCa?: string;
}

export async function survey(
  request: InstallRequest,
  earlier: Receipt | undefined,
  problems: Problem[],
): Promise<Survey> {
  const [accounts, groups] = await Promise.all([findAccounts(), findGroups()]);
  const identities = new Identities(accounts, groups, problems);
  const rename = (user: string): string => `agentguard needs the name. Rename or delete ${user}.`;
  const sandbox = await identities.own(SANDBOX_USER, SYSTEM_IDS, rename(SANDBOX_USER));
  const relay = await identities.own(RELAY_USER, SYSTEM_IDS, rename(RELAY_USER));

  const found = await findOperators(request, earlier, problems);
  const needsFallback = found.length === 0 && request.operators.length === 0;
  const fix = `Name the operator, as in: agentguard install --operator ${FALLBACK_OPERATOR}`;
  const operators = needsFallback ? [await identities.own(FALLBACK_OPERATOR, PERSON_IDS, fix)] : found.map(identityOf);

  const [obstacle, hasTwin] = await Promise.all([viewObstacle(sandbox), supportsOwnedTables()]);
  const { proxy, ca } = chooseProxy(request, earlier, problems);
  const ports = choosePorts(earlier?.site.profiles[0]?.ports, [relay.uid, earlier?.site.relay.uid], problems);
  return {
    site: {
      init: detectInit(),
      viewObstacle: obstacle,
      hasTwin,
      operators,
      relay,
      profiles: [{ name: DEFAULT_PROFILE, ...sandbox, home: SANDBOX_HOME, ports }],
      ...(proxy && { externalProxy: proxy }),
    },
    externalCa: ca,
    ownsOperator: needsFallback || found.some(isOurAccount),
  };
}
