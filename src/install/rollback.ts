import { Holder } from '../firewall/holder.js';
import { hasCgroup, removeCgroups } from '../host/cgroups.js';
import { beside, exists } from '../host/files/files.js';
import { isOurDirectory } from '../host/files/marks.js';
import { removeUntrusted } from '../host/files/remove-tree.js';
import { paths } from '../host/paths.js';
import { messageOf } from '../host/problem.js';
import { endProcesses } from '../host/processes.js';
import { reloadUnits } from '../host/services/systemd.js';
import { leftTrialDirectories } from '../host/trial-files.js';
import { logExit, unfinishedLaunches } from '../logs/launch-records.js';
import { TreeInUse } from '../workspaces/in-use/tree.js';
import { type Change, type Receipt, subjectOf } from './receipt.js';
import { ourAccount, type Undo, undo } from './undo.js';

type Stage = 'entry' | 'services' | 'rest' | 'own tools' | 'directories';

function stageOf(change: Change): Stage {
  const subject = subjectOf(change);
  if (subject === paths.sudoers || subject === paths.wrapper) return 'entry';
  if (change.kind === 'service') return 'services';
  if (change.kind === 'directory') return 'directories';
  return subject === paths.command || subject === paths.program ? 'own tools' : 'rest';
}

/** The receipt names every directory that install needed, and most were there already. */
const wasMade = (change: Change): boolean =>
  change.kind !== 'directory' || isOurDirectory(change.path) || exists(beside(change.path, 'draft'));

const ending = (user: string): Undo => ({
  action: `end the processes of ${user}`,
  async run(): Promise<void> {
    const account = await ourAccount(user);
    if (account) await endProcesses(account);
  },
});

/** What the daemon would have done after the launches that the rollback has ended. Gives what to tell. */
async function finishForDaemon({ site }: Receipt): Promise<string> {
  const remarks: string[] = [];
  try {
    for (const { name } of site.profiles) for (const record of unfinishedLaunches(name)) logExit(record);
  } catch (error) {
    remarks.push(`An exit could not be logged: ${messageOf(error)}`);
  }
  for (const tree of TreeInUse.unchecked((remark) => remarks.push(remark))) {
    tree.leaveUnseen();
    await tree.walk(true);
    remarks.push(...tree.takeRemarks());
    tree.close();
  }
  return remarks.join('\n');
}

/**
 * The receipt in reverse, with what safety puts first and last: nothing can start and nothing runs before the table
 * goes, and the command stays for as long as a killed rollback could need it.
 */
export function planRollback(receipt: Receipt, purge: boolean): Undo[] {
  const changes = receipt.changes.filter(wasMade).toReversed();
  const stage = (name: Stage): Undo[] =>
    changes.filter((change) => stageOf(change) === name).map((change) => undo(change, receipt, purge));
  return [
    ...stage('entry'),
    ...stage('services'),
    ...changes.flatMap((change) => (change.kind === 'account' ? [ending(change.user)] : [])),
    { action: 'log the last exits, and check the workspaces that were in use', run: () => finishForDaemon(receipt) },
    ...(hasCgroup() ? [{ action: 'remove the cgroups', run: () => removeCgroups() }] : []),
    { action: 'end the process that holds the owned tables', run: Holder.end },
    ...leftTrialDirectories().map((path) => ({ action: `delete ${path}`, run: () => removeUntrusted(path) })),
    ...stage('rest'),
    ...(receipt.site.init === 'systemd' ? [{ action: 'reload systemd', run: reloadUnits }] : []),
    ...(purge
      ? [{ action: `delete what earlier rollbacks kept in ${paths.kept}`, run: () => removeUntrusted(paths.kept) }]
      : []),
    ...stage('own tools'),
    ...stage('directories'),
  ];
}
