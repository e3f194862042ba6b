import { isatty } from 'node:tty';
import { advise } from '../../host/advice.js';
import { DEFAULT_PROFILE } from '../../host/paths.js';
import { messageOf, Problem, printable, usageProblem } from '../../host/problem.js';
import { ASK_BY_DEFAULT } from '../../policy/decide.js';
import { summaryOf, type Waiting } from '../../relay/admit/waiting.js';
import { count, out, print, warn } from '../output.js';
import type { ProfileOption } from '../profile-option.js';
import { becomeRoot } from '../root.js';
import { answerForGood, answerOnce } from './answer.js';
import { gather, profilesOf } from './gather.js';
import { Keyboard } from './keyboard.js';
import { Question } from './question.js';

/** In milliseconds. Each round connects anew, so a relay that restarts or a run that begins needs no handling. */
const ROUND = 250;

function describe(one: Waiting): string {
  const cause = one.rule === ASK_BY_DEFAULT ? 'No rule names it.' : `The rule ${one.rule} holds it.`;
  const always = one.always ? ` Always approves: ${one.always}` : '';
  return `\n${out.bold(`${printable(one.profile)}: ${summaryOf(one)}`)}\n  ${printable(cause + always)}`;
}

function promptOf({ subject, size }: Question, waiting: number): string {
  const alike = size > 1 ? ` for ${count(size, 'request')}` : '';
  const others = waiting > size ? ` (${waiting - size} more waiting)` : '';
  return `  [o]nce, ${subject.always ? '[a]lways, ' : ''}[n]o${alike}?${others} `;
}

let lastLine = '';

/** Writes over the line that the cursor is on. It is kept to the terminal's width, since a wrapped one cannot be erased. */
function showLastLine(text: string): void {
  const line = text.slice(0, (process.stdout.columns || 80) - 1);
  if (line !== lastLine) process.stdout.write(`\r${' '.repeat(lastLine.length)}\r${line}`);
  lastLine = line;
}

/** A request may be withdrawn just as it is answered. That is said, and the watch goes on. */
async function succeeds(answering: Promise<void>): Promise<boolean> {
  try {
    await answering;
    return true;
  } catch (error) {
    warn(messageOf(error), error instanceof Problem ? error.fix : undefined);
    return false;
  }
}

/** Says whether the key was an answer. */
async function answer(key: string, seen: Waiting[]): Promise<boolean> {
  const isForGood = key === 'a' && seen[0]?.always !== undefined;
  if (seen.length === 0 || !(isForGood || key === 'o' || key === 'n')) return false;
  showLastLine('');
  for (const one of seen) {
    if (!isForGood) await succeeds(answerOnce(one, key === 'o' ? 'allow' : 'deny'));
    // The new rule lets the others through.
    else if (await succeeds(answerForGood(one, 'allow'))) break;
  }
  return true;
}

async function askUntilClosed(keyboard: Keyboard, profiles: () => string[]): Promise<void> {
  let question: Question | undefined;
  let reported: string[] = [];
  while (keyboard.isOpen) {
    const { waiting, failures } = await gather(profiles());
    for (const failure of failures.filter((one) => !reported.includes(one))) {
      showLastLine('');
      warn(failure);
    }
    reported = failures;
    question?.update(waiting, performance.now());
    if (question?.size === 0) {
      showLastLine('');
      print('  It is no longer waiting.');
      question = undefined;
    }
    if (!question && waiting[0]) {
      print(describe(waiting[0]));
      question = new Question(waiting[0], performance.now());
      question.update(waiting, performance.now());
      keyboard.discard();
    }
    showLastLine(question && keyboard.isReady ? promptOf(question, waiting.length) : '');
    const press = await keyboard.next(ROUND);
    if (question && press && (await answer(press.key, question.seenBy(press.time)))) question = undefined;
  }
}

export async function watch({ profile }: ProfileOption): Promise<void> {
  if (!isatty(0) || !isatty(1))
    throw usageProblem(
      'approvals watch needs a terminal, for its input and its output.',
      `From a script, use: ${advise(profile ?? DEFAULT_PROFILE, 'approvals list', '--json')}`,
    );
  await becomeRoot();
  const named = profilesOf({ profile });
  const keyboard = new Keyboard(process.stdin);
  try {
    print(`Watching ${profile ?? 'every profile and run'} for held requests. Press q to stop.`);
    await askUntilClosed(keyboard, () => (profile === undefined ? profilesOf({}) : named));
  } finally {
    keyboard.close();
    showLastLine('');
  }
}
