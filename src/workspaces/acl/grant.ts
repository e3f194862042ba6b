// Opens a tree to a sandbox with ACLs, where it cannot be mounted.
import fs from 'node:fs';
import { type Acls, EXECUTE, editAcls, READ, userEntry, WRITE } from '../../host/files/acl.js';
import { Directory, rawName } from '../../host/files/directory.js';
import { type OpenFile, walkTree } from '../../host/files/walk-tree.js';
import { paths } from '../../host/paths.js';
import { codeOf, messageOf, Problem, quoted } from '../../host/problem.js';
import type { Grant } from '../records.js';
import { addEntries } from './entries.js';
import { Originals } from './originals.js';
import { openPassages, seal } from './passages.js';
import { entriesOf, grantsInForce, inTurn, isWithin, profilesAbove } from './sharing.js';

interface Counts {
  entries: number;
  /** Files with a second name, which may be outside the tree. They are left as they are. */
  linked: number;
}

const ENTRIES_A_REPORT = 1000;

function addGrant(acls: Acls, stats: fs.Stats, grant: Grant, spared: string[]): void {
  const canExecute = stats.isDirectory() || (stats.mode & 0o110) !== 0;
  const rights = READ | (grant.access === 'write' ? WRITE : 0) | (canExecute ? EXECUTE : 0);
  for (const acl of stats.isDirectory() ? [acls.access, acls.default] : [acls.access]) {
    // A new default ACL starts from the directory's own rights, as it does with setfacl.
    if (acl.size === 0) for (const entry of ['user:', 'group:', 'other:']) acl.set(entry, acls.access.get(entry) ?? 0);
    if (grant.access === 'read') acl.delete(userEntry(grant.sandboxUid));
    addEntries(acl, entriesOf(grant), rights, spared);
  }
}

const isGrantable = ({ stats }: OpenFile): boolean => stats.isDirectory() || stats.isFile();

function explain(error: unknown, path: string): Problem {
  if (codeOf(error) !== 'ENOTSUP') return new Problem(`${quoted(path)} could not be granted: ${messageOf(error)}`);
  const fix = 'Move the project to ext4, XFS, Btrfs or tmpfs. On ZFS, set acltype=posixacl.';
  return new Problem(`the file system of ${quoted(path)} has no ACLs, which a workspace needs.`, fix);
}

/** The record holds `grant` already. After a failure, revokeAcls takes back what was done. */
export function grantAcls(
  record: string,
  grant: Grant,
  options: { hasView: boolean; onProgress(entries: number): void },
): Promise<Counts> {
  return inTurn(async () => {
    const own = { ...grant, record };
    const others = grantsInForce(profilesAbove(record)).filter((other) => other.record !== record);
    const originals = new Originals(own, others);
    const spared = others.flatMap(entriesOf);
    const tree = rawName(grant.path);

    async function grantTree(root: Directory, onProgress?: (entries: number) => void): Promise<Counts> {
      const counts = { entries: 0, linked: 0 };
      await walkTree(root, (file, path) => {
        if (!isGrantable(file)) return;
        const isLinked = file.stats.isFile() && file.stats.nlink > 1;
        editAcls(file, (acls) => {
          originals.save(tree + path(), acls);
          if (!isLinked) addGrant(acls, file.stats, grant, spared);
        });
        if (isLinked) counts.linked++;
        else if (++counts.entries % ENTRIES_A_REPORT === 0) onProgress?.(counts.entries);
      });
      return counts;
    }

    const root = Directory.at(grant.path);
    if (!root) throw new Problem(`${quoted(grant.path)} is not a directory at that path.`);
    try {
      fs.appendFileSync(`${record}/acls`, '', { mode: 0o600 });
      const counts = await grantTree(root, options.onProgress);
      // Another sandbox may have renamed a file past the walk. What it makes from now on inherits the entries.
      const overlapping = others.filter(({ path }) => isWithin(path, grant.path) || isWithin(grant.path, path));
      if (overlapping.some(({ access }) => access === 'write')) await grantTree(root);
      openPassages(own, others, originals);
      if (!options.hasView) seal(record);
      return counts;
    } catch (error) {
      throw explain(error, grant.path);
    } finally {
      root.close();
    }
  });
}

/**
 * Opens the agent's files to the owner. One that it makes with mode 0600 inherits the owner's entry under a mask that
 * cancels it, and one that it moves in has no entry at all.
 */
export async function openPrivateFiles(grant: Grant): Promise<void> {
  const root = grant.method === 'acl' && grant.access === 'write' && Directory.at(grant.path);
  if (!root) return;
  const spared = grantsInForce(paths.profiles).flatMap(entriesOf);

  function open(file: OpenFile): void {
    const edit = (acls: Acls): void => addGrant(acls, file.stats, grant, spared);
    try {
      // As the agent, so that the kernel refuses a file that a revoke has just taken from it. In the file's group, or
      // the kernel would clear a setgid bit.
      if (isGrantable(file)) editAcls(file, edit, { uid: grant.sandboxUid, gid: file.stats.gid });
    } catch (error) {
      if (codeOf(error) !== 'EPERM') throw error;
    }
  }

  await walkTree(root, open, grant.sandboxUid).finally(() => root.close());
}
