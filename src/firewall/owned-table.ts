import fs from 'node:fs';
import { paths } from '../host/paths.js';
import { codeOf } from '../host/problem.js';
import { waitUntil } from '../host/wait.js';
import { tableDrift } from './live.js';
import { checkRuleset } from './nft.js';
import { TWIN } from './ruleset.js';

/** Owned tables came with Linux 5.12. */
export const supportsOwnedTables = async (): Promise<boolean> =>
  (await checkRuleset('table inet agentguard_trial { flags owner; }\n')) === undefined;

function tellKeeper(): boolean {
  try {
    fs.writeFileSync(paths.keeperInput, 'twin\n', { flag: (fs.constants.O_WRONLY | fs.constants.O_NONBLOCK) as never });
    return true;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENXIO') return false;
    throw error;
  }
}

/** Only its owner can change the twin, so this asks the keeper and waits. With no keeper there is no twin. */
export async function refreshTwin(plainRuleset: string): Promise<void> {
  if (!tellKeeper()) return;
  if (await waitUntil(async () => (await tableDrift(plainRuleset, TWIN)) === undefined, 10_000)) return;
  throw new Error(`the keeper has not loaded the table ${TWIN}`);
}
