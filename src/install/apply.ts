import { beside, readText, remove, rootOwned, writeAtomically } from '../host/files/files.js';
import { packageVersion } from '../host/package.js';
import { paths } from '../host/paths.js';
import { messageOf, Problem } from '../host/problem.js';
import { Attempt } from './attempt.js';
import type { Plan } from './plan.js';
import { mergeChanges, RECEIPT_VERSION, type Receipt, writeReceipt } from './receipt.js';
import type { Step, Task } from './step.js';
import { tree } from './tasks/directory.js';

export interface StepResult {
  title: string;
  /** What was done, or would be. Empty where nothing had drifted. */
  actions: string[];
}

const state = tree(paths.state);

function receiptOf({ context: { site, earlier }, steps }: Plan): Receipt {
  const tasks = [state, ...steps.flatMap((step) => step.tasks)];
  return {
    version: RECEIPT_VERSION,
    release: packageVersion(),
    complete: true,
    site,
    changes: mergeChanges(
      earlier?.changes ?? [],
      tasks.flatMap(({ change }) => change ?? []),
    ),
    files: Object.fromEntries(tasks.flatMap(({ installs }) => (installs ? [[installs.path, installs.file]] : []))),
  };
}

/** Writes down all that the plan may do, before it does any. */
async function openReceipt(receipt: Receipt, attempt: Attempt): Promise<void> {
  if (!(await state.isDone())) await state.apply(attempt);
  const before = readText(paths.receipt);
  attempt.onFailure(() =>
    before === undefined
      ? remove(paths.receipt)
      : before === readText(paths.receipt) || writeAtomically(paths.receipt, before, rootOwned(0o644)),
  );
  writeReceipt({ ...receipt, complete: false });
}

async function visit(step: Step, act: (task: Task) => Promise<void>): Promise<StepResult> {
  const actions: string[] = [];
  for (const task of step.tasks) {
    if (await task.isDone()) continue;
    await act(task);
    actions.push(task.action);
  }
  return { title: step.title, actions };
}

export async function previewPlan({ steps }: Plan): Promise<StepResult[]> {
  const results: StepResult[] = [];
  for (const step of steps) results.push(await visit(step, async () => {}));
  return results;
}

function failure(title: string, error: unknown, leftovers: string[]): Problem {
  const outcome =
    leftovers.length === 0
      ? 'This attempt has been undone.'
      : `This attempt could not be wholly undone (${leftovers.join('; ')}). Run agentguard install again, or agentguard rollback.`;
  const fix = error instanceof Problem && error.fix ? `${error.fix}\n  ` : '';
  return Object.assign(new Problem(`"${title}" failed: ${messageOf(error)}`, fix + outcome), { cause: error });
}

/** Brings the host to what the plan says. The caller holds the lock. */
export async function applyPlan(plan: Plan, onStep: (result: StepResult) => void): Promise<Receipt> {
  const receipt = receiptOf(plan);
  const attempt = new Attempt();
  let opened: Promise<void> | undefined;
  let title = '';
  try {
    for (const step of plan.steps) {
      title = step.title;
      const result = await visit(step, async (task) => {
        opened ??= openReceipt(receipt, attempt);
        await opened;
        await task.apply(attempt);
      });
      onStep(result);
    }
    if (!(await state.isDone())) await state.apply(attempt);
    writeReceipt(receipt);
  } catch (error) {
    throw failure(title, error, await attempt.undo());
  }
  await attempt.succeed();
  // What a killed install left beside the files that it was replacing.
  const written = [
    ...Object.keys(receipt.files),
    ...receipt.changes.flatMap((change) => ('path' in change ? change.path : [])),
  ];
  for (const path of written) for (const role of ['draft', 'previous'] as const) remove(beside(path, role));
  return receipt;
}
