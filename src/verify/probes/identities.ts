import { firewallOf } from '../../firewall/choice.js';
import { TABLES } from '../../firewall/tables.js';
import { findAccounts, groupsOf } from '../../host/accounts.js';
import { REPAIR } from '../../host/problem.js';
import type { Identity } from '../../host/site.js';
import { type Finding, type Probe, unlessAny } from '../probe.js';

async function faultsOf({ user, uid, gid }: Identity, accounts: Identity[]): Promise<string[]> {
  const account = accounts.find((candidate) => candidate.user === user);
  if (!account) return [`the account ${user} is gone`];
  if (account.uid !== uid) return [`${user} has UID ${account.uid}, and was installed with ${uid}`];
  const sharers = accounts.filter((other) => other.uid === uid && other !== account);
  const extra = (await groupsOf(user)).filter((group) => group !== gid);
  return [
    ...sharers.map((other) => `${other.user} shares the UID of ${user}`),
    ...extra.map((group) => `${user} is in group ${group}`),
  ];
}

export const identities: Probe = {
  code: 'identities',
  title: 'The accounts are the ones that the table knows',
  fix: REPAIR,
  async run({ site, profile }): Promise<Finding> {
    const accounts = await findAccounts();
    const faults = (await Promise.all([profile, site.relay].map((one) => faultsOf(one, accounts)))).flat();
    const match = new RegExp(`(meta skuid|--uid-owner) ${profile.uid} `);
    const isMatched = (await firewallOf(site).list(TABLES.plain))?.some((rule) => match.test(rule));
    if (!isMatched) faults.push(`the live table does not match UID ${profile.uid}`);
    return unlessAny(faults, `${profile.user} is UID ${profile.uid}, in no other group`);
  },
};
