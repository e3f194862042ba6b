import type { Command } from 'commander';
import { advise } from '../../host/advice.js';
import { listDirectory } from '../../host/files/files.js';
import { DEFAULT_PROFILE, paths, RUN_PREFIX } from '../../host/paths.js';
import { codeOf, messageOf, Problem, printable, quoted, usageProblem } from '../../host/problem.js';
import { changePolicy } from '../../install/enforce/change-policy.js';
import { requireReceipt } from '../../install/receipt.js';
import { inertJson } from '../../logs/inert.js';
import type { Verdict } from '../../policy/policy.js';
import { summaryOf, type Waiting } from '../../relay/admit/waiting.js';
import { askRelay } from '../../relay/control/client.js';
import { readPolicyFile } from '../../relay/control/policy-source.js';
import { withExamples } from '../command.js';
import { columns, print, tell, warn } from '../output.js';
import { type ProfileOption, profileOption } from '../profile-option.js';
import { becomeRoot, exclusively } from '../root.js';

/** By their directories, since a run is in no receipt. */
function profilesOf({ profile }: ProfileOption): string[] {
  requireReceipt();
  const all = listDirectory(paths.profiles).filter((name) => !name.startsWith('.'));
  if (profile === undefined) return all;
  if (all.includes(profile)) return [profile];
  throw usageProblem(`there is no profile or run ${quoted(profile)}.`, `There are: ${all.join(', ')}`);
}

async function waitingIn(profile: string): Promise<Waiting[] | undefined> {
  try {
    return (await askRelay(profile, { ask: 'waiting' })).waiting ?? [];
  } catch (error) {
    // A relay that is not running holds nothing.
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ECONNREFUSED') return [];
    warn(`could not ask the relay of ${profile}: ${messageOf(error)}.`);
    return undefined;
  }
}

async function gather(options: ProfileOption): Promise<{ waiting: Waiting[]; isComplete: boolean }> {
  await becomeRoot();
  const lists = await Promise.all(profilesOf(options).map(waitingIn));
  const waiting = lists.flatMap((list) => list ?? []).sort((a, b) => a.since.localeCompare(b.since));
  return { waiting, isComplete: !lists.includes(undefined) };
}

function rowOf(one: Waiting): string[] {
  const left = Math.max(0, Math.round((Date.parse(one.expires) - Date.now()) / 1000));
  return [one.id, one.profile, `${left}s`, one.rule, summaryOf(one)].map(printable);
}

async function list({ json, ...options }: ProfileOption & { json?: boolean }): Promise<void> {
  const { waiting, isComplete } = await gather(options);
  if (!isComplete) process.exitCode = 2;
  if (json) print(inertJson({ version: 1, waiting }, 2));
  else if (waiting.length > 0) print(columns([['ID', 'PROFILE', 'LEFT', 'RULE', 'REQUEST'], ...waiting.map(rowOf)]));
  else if (isComplete) tell('Nothing is waiting.');
}

const notWaiting = (id: string, profile: string = DEFAULT_PROFILE): Problem =>
  new Problem(
    `no request ${quoted(id)} is waiting. It may have been answered, withdrawn or timed out.`,
    `See what is with: ${advise(profile, 'approvals list')}`,
  );

async function send(one: Waiting, verdict: Verdict, remember: boolean): Promise<void> {
  const answer = { id: one.id, verdict, by: process.env.SUDO_USER || 'root', remember };
  const { isAnswered, error } = await askRelay(one.profile, { ask: 'answer', answer });
  if (error) throw new Problem(`the relay did not take the answer: ${error}.`);
  if (!isAnswered) throw notWaiting(one.id, one.profile);
  print(`${verdict === 'allow' ? 'Approved' : 'Denied'} ${one.id}: ${summaryOf(one)}`);
}

async function answerForGood(one: Waiting, verdict: Verdict): Promise<void> {
  const { profile, always } = one;
  if (!always)
    throw new Problem(
      'no rule can name this request alone, so it is still waiting.',
      'Answer it without --always, or write a rule into the policy.',
    );
  if (profile.startsWith(RUN_PREFIX)) {
    await send(one, verdict, true);
    return print(`A run has no policy file, so this lasts until ${profile} ends: ${always}`);
  }
  const list = verdict === 'allow' ? 'approved' : 'deny';
  await exclusively(async () => {
    // Nothing is answered while the file could not take the rule.
    readPolicyFile(profile);
    // Before the change, which would release the request in nobody's name.
    await send(one, verdict, false);
    await changePolicy(requireReceipt().site, profile, (editor) => editor.add(list, [always]));
  });
  print(`Added to ${list}: ${always}`);
  tell(`  Undo it with: ${advise(profile, 'remove', always)}`);
}

async function answer(verdict: Verdict, id: string, options: ProfileOption & { always?: boolean }): Promise<void> {
  const one = (await gather(options)).waiting.find((waiting) => waiting.id === id);
  if (!one) throw notWaiting(id, options.profile);
  await (options.always ? answerForGood(one, verdict) : send(one, verdict, false));
}

export function addApprovals(program: Command): void {
  const approvals = program.command('approvals').description('answer the requests that ask rules hold');
  withExamples(approvals, 'agentguard approvals list', 'agentguard approvals approve 3f9c01ab52');
  const command = (name: string, description: string): Command =>
    approvals.command(name).description(description).addOption(profileOption('in this profile or run alone'));
  withExamples(
    command('list', 'show what is waiting, in every profile and run').option('--json', 'print it as JSON').action(list),
    'agentguard approvals list --json',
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
