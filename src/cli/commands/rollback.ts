import type { Command } from 'commander';
import { exists } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import { messageOf, Problem } from '../../host/problem.js';
import { handOver } from '../../host/programs/run.js';
import { runRecords } from '../../host/run-records.js';
import { readReceipt } from '../../install/receipt.js';
import { planRollback } from '../../install/rollback.js';
import { rollbackScript } from '../../install/steps/program.js';
import { endRun } from '../../runs/clear.js';
import { withExamples } from '../command.js';
import { print, tell, warn } from '../output.js';
import { becomeRoot, exclusively } from '../root.js';

interface Options {
  dryRun?: boolean;
  purge?: boolean;
}

/** False where there is no receipt to go by. */
async function byReceipt({ dryRun, purge = false }: Options): Promise<boolean> {
  const receipt = readReceipt();
  if (receipt === 'damaged') warn('the receipt is damaged, so the standalone script takes over.');
  if (typeof receipt === 'string') return false;
  const runs = runRecords().map((record) => ({ action: `end the run ${record.id}`, run: () => endRun(record) }));
  for (const { action, run } of [...runs, ...planRollback(receipt, purge)]) {
    try {
      const remark = dryRun || (await run());
      if (typeof remark === 'string' && remark) tell(remark);
    } catch (error) {
      throw new Problem(
        `could not ${action}: ${messageOf(error)}`,
        'Put that right, and finish with: agentguard rollback',
      );
    }
    if (dryRun) print(`Would ${action}`);
    else tell(`  ${action}`);
  }
  if (dryRun) return true;
  print('agentguard is removed.');
  if (exists(paths.kept)) {
    print(
      `The policy, the secrets, the snapshots, the logs and the agent's home are kept in ${paths.kept}, for root alone. An install takes them up again.`,
    );
  }
  return true;
}

export function addRollback(program: Command): void {
  const command = program
    .command('rollback')
    .description('end the sandbox and take agentguard off this host')
    .option('--dry-run', 'show what would be undone, and change nothing')
    .option('--purge', "also delete the policy, the secrets, the snapshots, the logs and the agent's home")
    .action(async (options: Options) => {
      await becomeRoot();
      if (await (options.dryRun ? byReceipt(options) : exclusively(() => byReceipt(options)))) return;
      const flags = [options.dryRun ? ['--dry-run'] : [], options.purge ? ['--purge'] : []].flat();
      process.exitCode = await handOver(['/bin/sh', rollbackScript(), ...flags]);
    });
  withExamples(command, 'agentguard rollback --dry-run', 'agentguard rollback --purge');
}
