import type { Command } from 'commander';
import { messageOf, printable } from '../../host/problem.js';
import { requireReceipt } from '../../install/receipt.js';
import { MAX_FILE } from '../../policy/bounds.js';
import { buildSnapshot } from '../../snapshots/build.js';
import { parseRecipe } from '../../snapshots/recipe.js';
import { readSnapshot, removeSnapshot, type Snapshot, snapshotNames } from '../../snapshots/store.js';
import { withExamples } from '../command.js';
import { readInput } from '../input.js';
import { columns, count, print, printJson, tell, warn } from '../output.js';
import { preparedOption, prepareForRoot, withFlag } from '../prepared.js';
import { askClients } from '../presets.js';
import { becomeRoot, exclusively } from '../root.js';

const sizeOf = ({ files, bytes }: Snapshot): string => `${count(files, 'file')}, ${(bytes / 1e6).toFixed(1)} MB`;

async function create(file: string, { prepared }: { prepared?: string }): Promise<void> {
  const { recipe, clients } = await prepareForRoot(
    prepared,
    async () => {
      const recipe = parseRecipe(await readInput(file, MAX_FILE), file);
      const operators = requireReceipt().site.operators.map(({ user }) => user);
      return { recipe, clients: await askClients(recipe.presets, operators) };
    },
    (flag) => becomeRoot(withFlag(flag, 2)),
  );
  const snapshot = await buildSnapshot(recipe, clients, tell);
  print(`The snapshot ${snapshot.name} is stored (${sizeOf(snapshot)}).`);
  tell(`  Start from it with: agentguard run --snapshot ${snapshot.name} -- CMD`);
}

function readable(name: string): Snapshot[] {
  try {
    return [readSnapshot(name)];
  } catch (error) {
    warn(messageOf(error));
    process.exitCode = 1;
    return [];
  }
}

async function list({ json }: { json?: boolean }): Promise<void> {
  requireReceipt();
  await becomeRoot();
  const snapshots = snapshotNames().flatMap(readable);
  const rows = snapshots.map((one) =>
    [one.name, one.created.slice(0, 19), sizeOf(one), one.sha256.slice(0, 12)].map(printable),
  );
  if (json) printJson({ version: 1, snapshots: snapshots.map(({ version: _, ...snapshot }) => snapshot) });
  else if (rows.length > 0) print(columns([['NAME', 'CREATED (UTC)', 'SIZE', 'SHA-256'], ...rows]));
  else tell('There are no snapshots. Build one with: agentguard snapshot create FILE');
}

async function remove(name: string): Promise<void> {
  requireReceipt();
  await becomeRoot();
  await exclusively(() => removeSnapshot(name));
  print(`The snapshot ${name} is removed.`);
}

export function addSnapshot(program: Command): void {
  const snapshot = program.command('snapshot').description('prepare a home once, for runs to start from');
  withExamples(snapshot, 'agentguard snapshot create tools.yaml', 'agentguard snapshot list');
  withExamples(
    snapshot
      .command('create')
      .description("run a file's set-up commands in a sandbox, and store the home that they leave")
      .argument('<file>', 'YAML with a name, rules and set-up commands, or - for standard input')
      .addOption(preparedOption())
      .action(create),
    'agentguard snapshot create tools.yaml',
  );
  withExamples(
    snapshot.command('list').description('show the snapshots').option('--json', 'print them as JSON').action(list),
    'agentguard snapshot list --json',
  );
  withExamples(
    snapshot
      .command('remove')
      .description('delete a snapshot; runs that started from it go on')
      .argument('<name>')
      .action(remove),
    'agentguard snapshot remove tools',
  );
}
