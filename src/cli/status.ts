import type { Command } from 'commander';
import { endpointOf, RELAY_FEATURES } from '../host/external-proxy.js';
import { type Launch, launchesOf } from '../host/launches.js';
import { DEFAULT_PROFILE, paths, profilePaths } from '../host/paths.js';
import { printable, REPAIR } from '../host/problem.js';
import { tryRun } from '../host/run.js';
import { runRecords } from '../host/run-records.js';
import { initOf, KEEPER } from '../host/services.js';
import { operatorsOf, type Profile, type Site } from '../host/site.js';
import { listeners } from '../host/sockets.js';
import { readReceipt, requireReceipt } from '../install/receipt.js';
import { RULE_LISTS, type RuleList, type Verdict } from '../policy/policy.js';
import { readEnforced } from '../relay/settings.js';
import { listWorkspaces, type Workspace } from '../workspaces/records.js';
import { withExamples } from './command.js';
import { columns, print, printJson, warn } from './output.js';
import { policyProblem } from './policy.js';
import { describeWorkspace } from './workspace.js';

interface ProfileStatus {
  name: string;
  user: string;
  uid: number;
  relayRunning: boolean;
  /** Whether a command starts, which it does only with table and relay in place. Null for one who is no operator. */
  launches: boolean | null;
  policy: { path: string; valid: boolean; default: Verdict; rules: Record<RuleList, number> };
  workspaces: Workspace[];
  running: Launch[];
  problems: string[];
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

const brief = (command: string[]): string => printable(command.join(' ').slice(0, 100));

const labelled = (label: string, values: string[]): string[][] =>
  (values.length > 0 ? values : ['none']).map((value, index) => [index === 0 ? label : '', value]);

function rowsOf({ name, user, uid, relayRunning, launches, policy, workspaces, running }: ProfileStatus): string[][] {
  const rules = RULE_LISTS.map((list) => `${policy.rules[list]} ${list}`).join(', ');
  return [
    ['Sandbox', `${user} (UID ${uid})${name === DEFAULT_PROFILE ? '' : `, the profile ${name}`}`],
    [
      'Firewall',
      launches === null ? 'only an operator can check it' : launches ? 'in place' : 'could not be shown to be in place',
    ],
    ['Relay', relayRunning ? 'running' : 'down'],
    ['Policy', `${policy.path}${policy.valid ? '' : ' (invalid)'}: ${rules}; default ${policy.default}`],
    ...labelled('Workspaces', workspaces.map(describeWorkspace)),
    ...labelled(
      'Running',
      running.map(({ pid, command }) => `${pid} ${brief(command)}`),
    ),
  ];
}

function proxyRows({ externalProxy: proxy }: Site): string[][] {
  if (!proxy) return [];
  const origin = proxy.name ? ` (${proxy.name} at install)` : '';
  return [
    ['Proxy', `${endpointOf(proxy)}${origin}, in the relay's place${proxy.hasCa ? ', with its CA trusted' : ''}`],
    ...labelled('Off', Object.values(RELAY_FEATURES)),
  ];
}

async function status({ json }: { json?: boolean }): Promise<void> {
  if (json && readReceipt() === 'missing') printJson({ version: 1, installed: false, healthy: false });
  const { release, complete, site } = requireReceipt();
  const profiles = await Promise.all(site.profiles.map((profile) => profileStatus(site, profile)));
  const problems = [
    complete ? '' : `the last install did not finish.\n  ${REPAIR}`,
    (await initOf(site.init).isRunning(KEEPER)) ? '' : `the keeper is not running.\n  ${REPAIR}`,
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
  const healthy = problems.length === 0;
  const operators = site.operators.map(({ user }) => user);
  process.exitCode = healthy ? 0 : 1;
  if (json)
    return printJson({
      version: 1,
      installed: true,
      healthy,
      release,
      init: site.init,
      operators,
      externalProxy: site.externalProxy ?? null,
      featuresOff: site.externalProxy ? Object.keys(RELAY_FEATURES) : [],
      profiles,
      runs,
      problems,
    });
  print(
    columns([
      [
        'agentguard',
        `${release}, ${healthy ? 'healthy' : 'needs attention'}, under ${site.init === 'systemd' ? 'systemd' : 'its own supervisor'}`,
      ],
      ['Operators', operators.join(', ')],
      ...profiles.flatMap(rowsOf),
      ...runs.map(({ id, operator, command }) => [
        'Run',
        `${id} by ${printable(operator)}: ${brief(command ?? ['(starting or ending)'])}`,
      ]),
      ...proxyRows(site),
      ['Log', paths.logs],
    ]),
  );
  for (const problem of problems) warn(problem);
}

export function addStatus(program: Command): void {
  const command = program
    .command('status')
    .description("show the install's health, policy, workspaces and running commands")
    .option('--json', 'print it as JSON')
    .action(status);
  withExamples(command, 'agentguard status --json');
}
