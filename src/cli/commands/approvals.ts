import type { Command } from 'commander';
import { printable } from '../../host/problem.js';
import { inertJson } from '../../logs/inert.js';
import type { Verdict } from '../../policy/policy.js';
import { summaryOf, type Waiting } from '../../relay/admit/waiting.js';
import { answerForGood, answerOnce, notWaiting } from '../approvals/answer.js';
import { gather, profilesOf } from '../approvals/gather.js';
import { watch } from '../approvals/watch.js';
import { withExamples } from '../command.js';
import { columns, print, tell, warn } from '../output.js';
import { type ProfileOption, profileOption } from '../profile-option.js';
import { becomeRoot } from '../root.js';

async function gatherAsRoot(options: ProfileOption): Promise<{ waiting: Waiting[]; isComplete: boolean }> {
  await becomeRoot();
  const { waiting, failures } = await gather(profilesOf(options));
  for (const failure of failures) warn(failure);
  return { waiting, isComplete: failures.length === 0 };
}

function rowOf(one: Waiting): string[] {
  const left = Math.max(0, Math.round((Date.parse(one.expires) - Date.now()) / 1000));
  return [one.id, one.profile, `${left}s`, one.rule, summaryOf(one)].map(printable);
}

async function list({ json, ...options }: ProfileOption & { json?: boolean }): Promise<void> {
  const { waiting, isComplete } = await gatherAsRoot(options);
  if (!isComplete) process.exitCode = 2;
  if (json) print(inertJson({ version: 1, waiting }, 2));
  else if (waiting.length > 0) print(columns([['ID', 'PROFILE', 'LEFT', 'RULE', 'REQUEST'], ...waiting.map(rowOf)]));
  else if (isComplete) tell('Nothing is waiting.');
}

async function answer(verdict: Verdict, id: string, options: ProfileOption & { always?: boolean }): Promise<void> {
  const one = (await gatherAsRoot(options)).waiting.find((waiting) => waiting.id === id);
  if (!one) throw notWaiting(id, options.profile);
  await (options.always ? answerForGood(one, verdict) : answerOnce(one, verdict));
}

export function addApprovals(program: Command): void {
  const approvals = program.command('approvals').description('answer the requests that are held for an operator');
  withExamples(
    approvals,
    'agentguard approvals watch',
    'agentguard approvals list',
    'agentguard approvals approve 3f9c01ab52',
  );
  const command = (name: string, description: string): Command =>
    approvals.command(name).description(description).addOption(profileOption('in this profile or run alone'));
  withExamples(
    command('list', 'show what is waiting, in every profile and run').option('--json', 'print it as JSON').action(list),
    'agentguard approvals list --json',
  );
  withExamples(
    command('watch', 'answer held requests as they come, with one key each').action(watch),
    'agentguard approvals watch',
  );
  const verbs = [
    ['approve', 'allow', 'let a held request or connection through'],
    ['deny', 'deny', 'refuse a held request or connection'],
  ] as const;
  for (const [name, verdict, description] of verbs) {
    withExamples(
      command(name, description)
        .argument('<id>', 'as approvals list shows it')
        .option('--always', 'and every later one like it, by a rule in the policy')
        .action((id: string, options: ProfileOption) => answer(verdict, id, options)),
      `agentguard approvals ${name} 3f9c01ab52`,
      `agentguard approvals ${name} 3f9c01ab52 --always`,
    );
  }
}
