import type { Command } from 'commander';
import { Problem } from '../../host/problem.js';
import { enforce } from '../../install/enforce/enforce.js';
import { requireReceipt } from '../../install/receipt.js';
import { warn } from '../output.js';
import { becomeRoot, exclusively } from '../root.js';

async function sync(): Promise<void> {
  const { site } = requireReceipt();
  for (const { name } of site.profiles) {
    try {
      await enforce(site, name);
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      warn(`the last good policy stays in force.\n${error.message}`, error.fix);
    }
  }
}

/** What the daemon runs when a policy was edited by hand. */
export function addSync(program: Command): void {
  program.command('sync', { hidden: true }).action(async () => {
    await becomeRoot();
    await exclusively(sync);
  });
  // And when the process that made a run has gone.
  program.command('clear', { hidden: true }).action(async () => {
    await becomeRoot();
    await exclusively(async () => {});
  });
}
