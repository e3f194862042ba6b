import { advise } from '../../host/advice.js';
import { DEFAULT_PROFILE, RUN_PREFIX } from '../../host/paths.js';
import { Problem, quoted } from '../../host/problem.js';
import { changePolicy } from '../../install/enforce/change-policy.js';
import { requireReceipt } from '../../install/receipt.js';
import type { Verdict } from '../../policy/policy.js';
import { summaryOf, type Waiting } from '../../relay/admit/waiting.js';
import { askRelay } from '../../relay/control/client.js';
import { readPolicyFile } from '../../relay/control/policy-source.js';
import { print, tell } from '../output.js';
import { exclusively } from '../root.js';

export const notWaiting = (id: string, profile: string = DEFAULT_PROFILE): Problem =>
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

export const answerOnce = (one: Waiting, verdict: Verdict): Promise<void> => send(one, verdict, false);

export async function answerForGood(one: Waiting, verdict: Verdict): Promise<void> {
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
