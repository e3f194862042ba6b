import type { Command } from 'commander';
import { DEFAULT_PROFILE, profilePaths } from '../../host/paths.js';
import { printable } from '../../host/problem.js';
import { replacePolicy } from '../../install/enforce/change-policy.js';
import { policyProblem } from '../../install/health.js';
import { requireReceipt } from '../../install/receipt.js';
import { MAX_FILE } from '../../policy/bounds.js';
import { parsePolicy } from '../../policy/file/policy-file.js';
import { asWritten, changedSettings, type Policy } from '../../policy/policy.js';
import { expandPresets } from '../../presets/expand.js';
import { type Clients, isIndexPreset, readClients } from '../../presets/recorded.js';
import { readEnforced } from '../../relay/settings.js';
import { withExamples } from '../command.js';
import { readInput } from '../input.js';
import { columns, print, printJson, warn } from '../output.js';
import { preparedOption, prepareForRoot, withFlag } from '../prepared.js';
import { askClients, warnOfUnasked } from '../presets.js';
import { chosenProfile, type ProfileOption, profileOption } from '../profile-option.js';
import { becomeRoot, exclusively } from '../root.js';
import { warnIfIdle } from './rules.js';

function printPolicy(policy: Policy, json: boolean | undefined): void {
  if (json) {
    printJson(asWritten(policy));
    return;
  }
  const row = (list: string, entry: string): string[] => {
    const presets = policy.fromPresets.filter((one) => one.list === list && one.entry === entry);
    return [list, entry, presets.length > 0 ? `preset ${presets.map(({ preset }) => preset).join(', ')}` : ''];
  };
  const rows = (['deny', 'approved', 'ask', 'private', 'allow', 'telemetry'] as const).flatMap((list) =>
    policy[list].map(({ text }) => row(list, text)),
  );
  const settings = [
    ...policy.hostPorts.map((port) => row('hostPorts', `${port}`)),
    ...policy.presets.map((preset) => ['presets', preset]),
    ...changedSettings(policy).flatMap(([key, value]) =>
      [value].flat().map((one) => [key, printable(typeof one === 'string' ? one : JSON.stringify(one))]),
    ),
  ];
  print(columns([...rows, ['default', policy.default], ...settings]));
}

function show({ json, ...options }: ProfileOption & { json?: boolean }): void {
  const profile = chosenProfile(options);
  const { policy } = readEnforced(profile);
  printPolicy(policy, json);
  warnOfUnasked(profile, policy, readClients(profile));
  const problem = policyProblem(profile);
  if (!problem) return;
  warn(`this is the last good policy, and it stays in force.\n${problem.message}`, problem.fix);
  process.exitCode = 1;
}

async function check(file: string, { json }: { json?: boolean }): Promise<void> {
  const { policy } = parsePolicy(await readInput(file, MAX_FILE), file);
  const clients = policy.presets.some(isIndexPreset) ? readClients(DEFAULT_PROFILE) : {};
  printPolicy(expandPresets(policy, clients), json);
  warnOfUnasked(DEFAULT_PROFILE, policy, clients);
}

interface Replacement {
  profile: string;
  base64: string;
  clients: Clients;
}

/** Reads the file with the caller's rights, and asks only the package managers that have not been asked before. */
async function readReplacement(file: string, options: ProfileOption): Promise<Replacement> {
  const profile = chosenProfile(options);
  const bytes = await readInput(file, MAX_FILE);
  const known = readClients(profile);
  const unasked = parsePolicy(bytes, file).policy.presets.filter((preset) => !known[preset]);
  const operators = requireReceipt().site.operators.map(({ user }) => user);
  return { profile, base64: bytes.toString('base64'), clients: await askClients(unasked, operators) };
}

async function apply(file: string, options: ProfileOption & { json?: boolean; prepared?: string }): Promise<void> {
  const { profile, base64, clients } = await prepareForRoot(
    options.prepared,
    () => readReplacement(file, options),
    (flag) => becomeRoot(withFlag(flag, 2)),
  );
  const { result: changed, isEnforced } = await exclusively(() =>
    replacePolicy(requireReceipt().site, profile, Buffer.from(base64, 'base64'), clients),
  );
  warnIfIdle(isEnforced);
  if (options.json) printJson({ version: 1, changed, enforced: isEnforced });
  else print(`${changed ? 'Replaced' : 'No change to'} ${profilePaths(profile).policy}.`);
}

export function addPolicy(program: Command): void {
  const policy = program.command('policy').description('show the policy in force, or check or apply a file');
  withExamples(policy, 'agentguard policy show', 'agentguard policy check policy.yaml');
  withExamples(
    policy
      .command('show')
      .description('print the policy in force')
      .option('--json', 'print it as JSON')
      .addOption(profileOption())
      .action(show),
    'agentguard policy show --json',
  );
  withExamples(
    policy
      .command('check')
      .description('validate a policy file and print it normalised; needs no install')
      .argument('<file>', 'a policy, or - for standard input')
      .option('--json', 'print it as JSON')
      .action(check),
    'agentguard policy check /etc/agentguard/policy.yaml',
  );
  withExamples(
    policy
      .command('apply')
      .description('validate a policy file, and put it in force in place of the present one')
      .argument('<file>', 'a policy, or - for standard input')
      .option('--json', 'print the result as JSON')
      .addOption(profileOption())
      .addOption(preparedOption())
      .action(apply),
    'agentguard policy apply policy.yaml',
  );
}
