import type { Command } from 'commander';
import { DEFAULT_PROFILE } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import { requireReceipt } from '../install/receipt.js';
import { type Policy, RULE_LISTS } from '../policy/policy.js';
import { parsePolicy } from '../policy/policy-file.js';
import { readPolicyFile } from '../relay/policy-source.js';
import { readEnforced } from '../relay/settings.js';
import { withExamples } from './command.js';
import { readInput } from './input.js';
import { columns, print, printJson, warn } from './output.js';

function printPolicy(policy: Policy, json: boolean | undefined): void {
  if (json) {
    const lists = Object.fromEntries(RULE_LISTS.map((list) => [list, policy[list].map(({ text }) => text)]));
    printJson({ ...policy, ...lists });
    return;
  }
  const rows = (['deny', 'private', 'allow'] as const).flatMap((list) => policy[list].map(({ text }) => [list, text]));
  const settings = [
    ...policy.hostPorts.map((port) => ['hostPorts', `${port}`]),
    ...policy.dnsServers.map((server) => ['dnsServers', server]),
    ...(policy.transparent ? [] : [['transparent', 'false']]),
  ];
  print(columns([...rows, ['default', policy.default], ...settings]));
}

/** What is wrong with the operator's file, if anything. */
export function policyProblem(profile: string): Problem | undefined {
  try {
    readPolicyFile(profile);
    return undefined;
  } catch (error) {
    if (error instanceof Problem) return error;
    throw error;
  }
}

function show({ json }: { json?: boolean }): void {
  requireReceipt();
  printPolicy(readEnforced(DEFAULT_PROFILE).policy, json);
  const problem = policyProblem(DEFAULT_PROFILE);
  if (!problem) return;
  warn(`this is the last good policy, and it stays in force.\n${problem.message}`, problem.fix);
  process.exitCode = 1;
}

export function addPolicy(program: Command): void {
  const policy = program.command('policy').description('show the policy in force, or check a file');
  withExamples(policy, 'agentguard policy show', 'agentguard policy check policy.yaml');
  withExamples(
    policy.command('show').description('print the policy in force').option('--json', 'print it as JSON').action(show),
    'agentguard policy show --json',
  );
  withExamples(
    policy
      .command('check')
      .description('validate a policy file and print it normalised; needs no install')
      .argument('<file>', 'a policy, or - for standard input')
      .option('--json', 'print it as JSON')
      .action((file: string, { json }: { json?: boolean }) =>
        printPolicy(parsePolicy(readInput(file), file).policy, json),
      ),
    'agentguard policy check /etc/agentguard/policy.yaml',
  );
}
