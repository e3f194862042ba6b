import { type Command, Option } from 'commander';
import { endpointOf, RELAY_FEATURES } from '../../host/external-proxy.js';
import { DEFAULT_PROFILE, paths } from '../../host/paths.js';
import { printable } from '../../host/problem.js';
import { type Health, healthOf, type ProfileStatus } from '../../install/health.js';
import { readReceipt, requireReceipt } from '../../install/receipt.js';
import { RULE_LISTS } from '../../policy/policy.js';
import { withExamples } from '../command.js';
import { metricsOf } from '../metrics.js';
import { columns, print, printJson, warn } from '../output.js';
import { warnOfNoView } from '../report.js';
import { describeWorkspace } from './workspace.js';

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

function proxyRows({ externalProxy: proxy }: Health): string[][] {
  if (!proxy) return [];
  const origin = proxy.name ? ` (${proxy.name} at install)` : '';
  return [
    ['Proxy', `${endpointOf(proxy)}${origin}, in the relay's place${proxy.hasCa ? ', with its CA trusted' : ''}`],
    ...labelled('Off', Object.values(RELAY_FEATURES)),
  ];
}

async function status({ json, prometheus }: { json?: boolean; prometheus?: boolean }): Promise<void> {
  const receipt = readReceipt();
  if (prometheus) return print(metricsOf(typeof receipt === 'string' ? undefined : await healthOf(receipt)));
  if (json && receipt === 'missing') printJson({ version: 1, installed: false, healthy: false });
  const installed = requireReceipt();
  const health = await healthOf(installed);
  const { release, healthy, init, view, operators, profiles, runs, problems } = health;
  const state = healthy ? (view.on ? 'healthy' : 'running WITHOUT THE VIEW') : 'needs attention';
  process.exitCode = healthy ? 0 : 1;
  if (json) return printJson({ version: 1, installed: true, ...health });
  print(
    columns([
      ['agentguard', `${release}, ${state}, under ${init === 'systemd' ? 'systemd' : 'its own restart loop'}`],
      ['Operators', operators.join(', ')],
      ['View', view.on ? 'on' : 'off'],
      ...profiles.flatMap(rowsOf),
      ...runs.map(({ id, operator, command }) => [
        'Run',
        `${id} by ${printable(operator)}: ${brief(command ?? ['(starting or ending)'])}`,
      ]),
      ...proxyRows(health),
      ['Log', paths.logs],
    ]),
  );
  warnOfNoView(installed.site);
  for (const problem of problems) warn(problem);
}

export function addStatus(program: Command): void {
  const command = program
    .command('status')
    .description("show the install's health, policy, workspaces and running commands")
    .option('--json', 'print it as JSON')
    .addOption(new Option('--prometheus', 'print it as Prometheus text, and exit 0').conflicts('json'))
    .action(status);
  withExamples(command, 'agentguard status --json');
}
