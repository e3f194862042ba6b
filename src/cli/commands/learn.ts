import { createInterface } from 'node:readline';
import type { Command } from 'commander';
import { advise } from '../../host/advice.js';
import { Problem, printable } from '../../host/problem.js';
import { handOver } from '../../host/programs/run.js';
import { type Proposal, proposalsOf } from '../../logs/proposals.js';
import { readLocalNames } from '../../relay/dns/look-up-noise.js';
import { readEnforced } from '../../relay/settings.js';
import { withExamples } from '../command.js';
import { type FilterOptions, openLog, warnOfSkipped, withFilters } from '../log-filter.js';
import { count, err, print, tell, warn } from '../output.js';
import { chosenProfile } from '../profile-option.js';

type Answer = 'allow' | 'deny' | 'skip' | 'quit';

const FLAGS = { allow: [], private: ['--private'], hostPorts: ['--host-port'] };
const KINDS = { allow: '', private: ', a private address', hostPorts: ', a service on this machine' };

/** A command and its arguments. */
type Change = ['allow' | 'deny', ...string[]];

const allowing = ({ list, rules }: Proposal): Change => ['allow', ...FLAGS[list], ...rules];
const denying = ({ denials }: Proposal): Change => ['deny', ...denials];

function describe({ host, ports, list, count: times }: Proposal): string {
  const where = ports.length > 0 ? `port${ports.length > 1 ? 's' : ''} ${ports.join(', ')}` : 'DNS';
  return `${printable(host)} (${where}${KINDS[list]}): blocked ${count(times, 'time')}`;
}

/** A list for `allow --file`. What needs a flag is a comment, so that piping the list in never grants it. */
function printList(proposals: Proposal[], profile: string): void {
  for (const proposal of proposals) {
    const rules = proposal.list === 'allow' ? proposal.rules : [`#   ${advise(profile, ...allowing(proposal))}`];
    print([`# ${describe(proposal)}`, ...rules].join('\n'));
  }
}

/** Lets go of the terminal after each line, since sudo may need it for a password. Undefined at the end of input. */
function readAnswer(prompt: string): Promise<string | undefined> {
  const lines = createInterface({ input: process.stdin, terminal: false });
  process.stderr.write(prompt);
  return new Promise<string | undefined>((resolve) => {
    lines.once('line', resolve).once('close', () => resolve(undefined));
  }).finally(() => lines.close());
}

async function ask(answers: Answer[]): Promise<Answer> {
  const choices = answers.map((answer) => `[${answer[0]}]${answer.slice(1)}`).join(', ');
  for (;;) {
    const typed = (await readAnswer(`  ${choices}? (skip) `))?.trim().toLowerCase();
    if (typed === undefined) return 'quit';
    const answer = typed === '' ? 'skip' : answers.find((one) => one.startsWith(typed));
    if (answer) return answer;
  }
}

async function goThrough(proposals: Proposal[], profile: string): Promise<void> {
  tell('The agent chose these hosts. Allow only those that you know.');
  for (const [index, proposal] of proposals.entries()) {
    const canDeny = proposal.denials.length > 0;
    tell(`\n${index + 1}/${proposals.length} ${err.bold(describe(proposal))}`);
    tell(
      `  allow: ${advise(profile, ...allowing(proposal))}${canDeny ? `\n  deny:  ${advise(profile, ...denying(proposal))}` : ''}`,
    );
    const answer = await ask(canDeny ? ['allow', 'deny', 'skip', 'quit'] : ['allow', 'skip', 'quit']);
    if (answer === 'quit') return;
    if (answer === 'skip') continue;
    // As a command of its own: only the change runs as root, and the lock is not held while the operator thinks.
    const words = answer === 'allow' ? allowing(proposal) : denying(proposal);
    if ((await handOver([process.execPath, process.argv[1] as string, ...words, '--profile', profile])) !== 0)
      throw new Problem(
        `${advise(profile, ...words)} failed.`,
        `Earlier answers are saved. Go on with: ${advise(profile, 'learn')}`,
      );
  }
}

async function learn(options: FilterOptions): Promise<void> {
  const log = openLog({ ...options, blocked: true });
  const profile = chosenProfile(options);
  const { proposals, isComplete } = proposalsOf(log.read(), readEnforced(profile).policy, readLocalNames());
  warnOfSkipped(log);
  if (!isComplete)
    warn('a flood of denials left some hosts unnamed.', `See it with: ${advise(profile, 'logs stats', '--blocked')}`);
  if (proposals.length === 0) tell('Nothing that was blocked is waiting for a rule.');
  else if (process.stdin.isTTY && process.stdout.isTTY) await goThrough(proposals, profile);
  else printList(proposals, profile);
}

export function addLearn(program: Command): void {
  withExamples(
    withFilters(
      program.command('learn').description('go through what was blocked, and allow or deny each host'),
    ).action(learn),
    'agentguard learn --since 1h',
    'agentguard learn >proposed.txt',
  );
}
