import { iptables } from '../firewall/iptables.js';
import { nftables } from '../firewall/nft.js';
import { TABLES } from '../firewall/tables.js';
import { deleteAccount, findAccount, isOurAccount } from '../host/accounts.js';
import { revoke } from '../host/files/acl.js';
import { beside, exists, remove, removeTree } from '../host/files/files.js';
import { isOurFile } from '../host/files/marks.js';
import { removeOwned, removeUntrusted } from '../host/files/remove-tree.js';
import { tryRun } from '../host/programs/run.js';
import { initOf } from '../host/services/services.js';
import type { Identity } from '../host/site.js';
import { unloadProfile } from '../view/apparmor.js';
import { hostSockets } from '../view/hidden.js';
import { revokeAll } from '../workspaces/grant.js';
import { restoreAccountFiles } from './account-files.js';
import { keep, keptPath } from './kept.js';
import type { Change, Receipt } from './receipt.js';
import { releaseDirectory } from './tasks/directory.js';
import { restore } from './tasks/file.js';

export interface Undo {
  action: string;
  /** May give text that the operator should be told. */
  run(): unknown;
}

const SCRATCH = ['/tmp', '/var/tmp', '/dev/shm', '/dev/mqueue', '/run/lock'];

/** The account as it is now, where it is still ours. */
export async function ourAccount(user: string): Promise<Identity | undefined> {
  const account = await findAccount(user);
  return account && isOurAccount(account) ? account : undefined;
}

/** What an account left in the places that all can write. The next owner of the UID would inherit it. */
export async function clearScratch({ uid, gid }: Identity): Promise<void> {
  for (const place of SCRATCH.filter(exists)) {
    try {
      removeOwned(place, uid);
    } catch {
      // What cannot be deleted, as on a file system that is read-only, must not keep the account.
    }
  }
  // As the account, it can remove only its own.
  await tryRun(['setpriv', `--reuid=${uid}`, `--regid=${gid}`, '--clear-groups', 'ipcrm', '--all']);
}

async function undoAccount(recorded: Identity): Promise<void> {
  const account = await findAccount(recorded.user);
  if (account && !isOurAccount(account)) return;
  if (account) await clearScratch(account);
  await deleteAccount(account ?? recorded);
}

function undoFile({ path, displaces }: Change & { kind: 'file' }, { complete }: Receipt): void {
  if (exists(beside(path, 'original'))) restore(beside(path, 'original'), path);
  else if (isOurFile(path) || (complete && !displaces)) remove(path);
}

function undoOf(change: Change, receipt: Receipt, purge: boolean): Undo {
  switch (change.kind) {
    case 'account':
      return { action: `delete the account ${change.user}`, run: () => undoAccount(change) };
    case 'account-files':
      return { action: 'put back the backups of the account files', run: restoreAccountFiles };
    case 'directory':
      return { action: `remove ${change.path}, unless others now use it`, run: () => releaseDirectory(change.path) };
    case 'tree':
      return { action: `remove ${change.path}`, run: () => removeTree(change.path) };
    case 'file':
      return {
        action: `${change.displaces ? 'put back the earlier' : 'remove'} ${change.path}`,
        run: () => undoFile(change, receipt),
      };
    case 'data':
      if (purge) return { action: `delete ${change.path}`, run: () => removeUntrusted(change.path) };
      return {
        action: `keep ${change.path} as ${keptPath(change.keptAs)}`,
        run: () => exists(change.path) && keep(change.path, change.keptAs),
      };
    case 'closed-sockets':
      return {
        action: `take UID ${change.uid} out of the ACLs of the host's sockets`,
        run: () => Promise.all(hostSockets().map((path) => revoke(path, change.uid))),
      };
    case 'workspaces':
      return { action: `take back the workspaces of the profile ${change.name}`, run: () => revokeAll(change.name) };
    case 'table':
      return { action: `delete the table inet ${change.name}`, run: () => nftables.delete(change.name) };
    case 'chains': {
      const firewall = iptables(change.name);
      return { action: `delete ${firewall.describe(TABLES.plain)}`, run: () => firewall.delete(TABLES.plain) };
    }
    case 'apparmor-profile':
      return { action: `unload the AppArmor profile ${change.name}`, run: unloadProfile };
    case 'service':
      return { action: `stop ${change.name}`, run: () => initOf(receipt.site.init).stop(change.name) };
  }
}

/** Takes back one change, with any half-made version of it that a killed command left. */
export function undo(change: Change, receipt: Receipt, purge: boolean): Undo {
  const { action, run: act } = undoOf(change, receipt, purge);
  return {
    action,
    run(): unknown {
      if ('path' in change) for (const role of ['draft', 'previous'] as const) remove(beside(change.path, role));
      return act();
    },
  };
}
