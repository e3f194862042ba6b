// What `status` reports. It needs no root.

import { RELAY_FEATURES } from '../host/external-proxy.js';
import { type Launch, launchesOf } from '../host/launches.js';
import { paths, profilePaths } from '../host/paths.js';
import { Problem, REPAIR } from '../host/problem.js';
import { tryRun } from '../host/programs/run.js';
import { runRecords } from '../host/run-records.js';
import { DAEMON, initOf } from '../host/services/services.js';
import { type ExternalProxy, operatorsOf, type Profile, type Site } from '../host/site.js';
import { listeners } from '../host/sockets.js';
import { type Default, RULE_LISTS, type RuleList } from '../policy/policy.js';
import { readPolicyFile } from '../relay/control/policy-source.js';
import { readEnforced } from '../relay/settings.js';
import { listWorkspaces, type Workspace } from '../workspaces/records.js';
import { checkNotRefused } from './enforce/limits.js';
import type { Receipt } from './receipt.js';

export interface ProfileStatus {
  name: string;
  user: string;
  uid: number;
  relayRunning: boolean;
  /** Whether a command starts, which it does only with table and relay in place. Null for one who is no operator. */
  launches: boolean | null;
  policy: { path: string; valid: boolean; default: Default; rules: Record<RuleList, number> };
  workspaces: Workspace[];
  running: Launch[];
  problems: string[];
}

export interface Health {
  healthy: boolean;
  release: string;
  init: Site['init'];
  operators: string[];
  firewall: 'nftables' | 'iptables';
  view: { on: boolean; cause: string | null; remedy: string | null };
  externalProxy: ExternalProxy | null;
  featuresOff: string[];
  profiles: ProfileStatus[];
  runs: {
    id: string;
    operator: string;
    profile: string | null;
    started: string;
    uid: number;
    command: string[] | null;
  }[];
  problems: string[];
}

/** What is wrong with the operator's file, if anything. */
export function policyProblem(profile: string): Problem | undefined {
  try {
    checkNotRefused(profile, readPolicyFile(profile).policy);
    return undefined;
  } catch (error) {
    if (error instanceof Problem) return error;
    throw error;
  }
}

async function profileStatus(site: Site, profile: Profile): Promise<ProfileStatus> {
  const { name, user, uid, ports } = profile;
  const mayLaunch = [0, ...operatorsOf(site, profile).map((operator) => operator.uid)].includes(
    process.getuid?.() ?? -1,
  );
  const launch = mayLaunch ? await tryRun([paths.wrapper, '--profile', name, '--', '--check']) : undefined;
  const relayRunning = listeners().some(({ port, uid: owner }) => port === ports.proxy && owner === site.relay.uid);
  const { policy } = readEnforced(name);
  const problem = policyProblem(name);
  const rules = Object.fromEntries(RULE_LISTS.map((list) => [list, policy[list].length])) as Record<RuleList, number>;
  const problems = [
    relayRunning ? '' : `the relay is not running.\n  ${REPAIR}`,
    launch?.ok === false && relayRunning ? launch.stderr : '',
    problem ? `the last good policy stays in force.\n${problem.message}` : '',
  ].filter(Boolean);
  const path = profilePaths(name).policy;
  return {
    name,
    user,
    uid,
    relayRunning,
    launches: launch?.ok ?? null,
    policy: { path, valid: !problem, default: policy.default, rules },
    workspaces: listWorkspaces(name),
    running: launchesOf(uid),
    problems,
  };
}

export async function healthOf({ release, complete, site }: Receipt): Promise<Health> {
  const profiles = await Promise.all(site.profiles.map((profile) => profileStatus(site, profile)));
  const problems = [
    complete ? '' : `the last install did not finish.\n  ${REPAIR}`,
    (await initOf(site.init).isRunning(DAEMON)) ? '' : `the daemon is not running.\n  ${REPAIR}`,
    ...profiles.flatMap((profile) => profile.problems),
  ].filter(Boolean);
  const runs = runRecords().map(({ id, operator, base, started, profile: { uid } }) => ({
    id,
    operator,
    profile: base ?? null,
    started,
    uid,
    command: launchesOf(uid)[0]?.command ?? null,
  }));
  return {
    healthy: problems.length === 0,
    release,
    init: site.init,
    operators: site.operators.map(({ user }) => user),
    firewall: site.iptables ? 'iptables' : 'nftables',
    view: { on: !site.viewObstacle, cause: site.viewObstacle ?? null, remedy: site.viewRemedy ?? null },
    externalProxy: site.externalProxy ?? null,
    featuresOff: site.externalProxy ? Object.keys(RELAY_FEATURES) : [],
    profiles,
    runs,
    problems,
  };
}
