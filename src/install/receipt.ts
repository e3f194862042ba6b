import { type Access, readText, rootOwned, writeAtomically } from '../host/files/files.js';
import { paths } from '../host/paths.js';
import { Problem, REPAIR } from '../host/problem.js';
import { type Identity, IPTABLES_PROGRAMS, type IptablesProgram, type Site } from '../host/site.js';

export const RECEIPT_VERSION = 1;

/** One thing that install did to the host, or was about to. Undoing one that never happened is harmless. */
export type Change =
  | ({ kind: 'account' } & Identity)
  /** The backups that useradd keeps, such as /etc/passwd-, were copied aside. */
  | { kind: 'account-files' }
  /** Shared with others: removed only if we made it and it is empty. */
  | { kind: 'directory'; path: string }
  /** Ours with all that is in it. */
  | { kind: 'tree'; path: string }
  /** `displaces`: someone else's file had this name, and waits beside it. */
  | { kind: 'file'; path: string; displaces?: true }
  /** The operator's or the agent's: kept by a rollback unless it purges. */
  | { kind: 'data'; path: string; keptAs: string }
  /** The host's sockets have an ACL entry for this UID. */
  | { kind: 'closed-sockets'; uid: number }
  /** Each workspace of this profile has a record of its own, written before it is granted. */
  | { kind: 'workspaces'; name: string }
  | { kind: 'table'; name: string }
  /** The table's counterpart in iptables, by the program that loaded it. */
  | { kind: 'chains'; name: IptablesProgram }
  | { kind: 'apparmor-profile'; name: string }
  | { kind: 'service'; name: string };

export interface InstalledFile extends Access {
  /** Of its content, or of a link's target. */
  sha256: string;
  isLink?: true;
}

export interface Receipt {
  version: typeof RECEIPT_VERSION;
  release: string;
  /** False from before the first change of an install until after its last. */
  complete: boolean;
  site: Site;
  changes: Change[];
  files: Record<string, InstalledFile>;
}

const isIdentity = (value?: Partial<Identity>): boolean =>
  typeof value?.user === 'string' && Number.isInteger(value.uid) && Number.isInteger(value.gid);

function isChange(change: Change): boolean {
  if (change.kind === 'account') return isIdentity(change);
  if (change.kind === 'table' || change.kind === 'service' || change.kind === 'workspaces')
    return typeof change.name === 'string';
  if (change.kind === 'chains') return IPTABLES_PROGRAMS.includes(change.name);
  if (change.kind === 'account-files' || change.kind === 'apparmor-profile') return true;
  if (change.kind === 'closed-sockets') return Number.isInteger(change.uid);
  // Rollback deletes by these paths, so one that damage has shortened must not pass.
  if (change.kind === 'tree') return /^\/.+\/agentguard$/.test(change.path);
  if (change.kind === 'data' && !/^[\w-][\w.-]*$/.test(change.keptAs ?? '')) return false;
  return ['directory', 'file', 'data'].includes(change.kind) && /^(\/[^/]+){2,}$/.test(change.path);
}

function isWhole({ version, site, changes, files }: Receipt): boolean {
  const identities = [site.relay, ...site.operators, ...site.profiles];
  const hasSite = site.profiles.length > 0 && identities.every(isIdentity);
  return (
    version === RECEIPT_VERSION && hasSite && changes.length > 0 && changes.every(isChange) && files instanceof Object
  );
}

export function readReceipt(): Receipt | 'missing' | 'damaged' {
  const text = readText(paths.receipt);
  if (text === undefined) return 'missing';
  let version: unknown;
  try {
    const receipt: Receipt = JSON.parse(text);
    version = receipt.version;
    if (isWhole(receipt)) return receipt;
  } catch {
    // Not JSON, or not of this shape: told apart below.
  }
  if (typeof version !== 'number' || version <= RECEIPT_VERSION) return 'damaged';
  throw new Problem('this host was set up by a newer release of agentguard.', `Use that one: ${paths.command}`);
}

export function requireReceipt(): Receipt {
  const receipt = readReceipt();
  if (receipt === 'missing')
    throw new Problem('agentguard is not installed on this host.', 'Install it with: agentguard install');
  if (receipt === 'damaged') throw new Problem(`${paths.receipt} is damaged.`, REPAIR);
  return receipt;
}

export function writeReceipt(receipt: Receipt): void {
  const text = `${JSON.stringify(receipt, null, 2)}\n`;
  if (text !== readText(paths.receipt)) writeAtomically(paths.receipt, text, rootOwned(0o644));
}

export function subjectOf(change: Change): string {
  if ('path' in change) return change.path;
  if ('name' in change) return change.name;
  if ('user' in change) return change.user;
  return 'uid' in change ? `${change.uid}` : '';
}

/** Each thing once, in the order first met. Only its first entry knows what a file displaced. */
export function mergeChanges(earlier: Change[], later: Change[]): Change[] {
  const merged = new Map<string, Change>();
  for (const change of [...earlier, ...later]) {
    const key = `${change.kind} ${subjectOf(change)}`;
    if (change.kind !== 'file' || !merged.has(key)) merged.set(key, change);
  }
  return [...merged.values()];
}
