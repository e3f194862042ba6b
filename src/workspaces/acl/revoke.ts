// Takes a grant's ACL entries off a tree, and gives the agent's files to the owner. The agent may still be running.
import { type Acls, editAcls, userEntry } from '../../host/files/acl.js';
import { Directory, rawName } from '../../host/files/directory.js';
import { exists, remove } from '../../host/files/files.js';
import { type OpenFile, walkTree } from '../../host/files/walk-tree.js';
import { setOwner } from '../../host/kernel/libc.js';
import { Problem, printable, quoted } from '../../host/problem.js';
import type { Grant } from '../records.js';
import { removeEntries } from './entries.js';
import { Originals } from './originals.js';
import { closePassages, sealAgain } from './passages.js';
import { entriesOf, entriesOn, grantsInForce, inTurn, profilesAbove } from './sharing.js';

/** Nobody has this UID. The agent's files are parked with it, so that the agent can change none after its check. */
const PARKED = 65_533;
const MOST_WALKS = 20;

/** A walk can miss what is renamed meanwhile, so it is repeated until one finds nothing to change. */
async function untilSettled(path: string, walk: (onChange: () => void) => Promise<void>): Promise<void> {
  for (let walks = 0; walks < MOST_WALKS; walks++) {
    let changes = 0;
    await walk(() => changes++);
    if (changes === 0) return;
  }
  throw new Problem(`${quoted(path)} keeps changing.`, 'End the commands that run there, and try again.');
}

function clearTree(root: Directory, grant: Grant, others: Grant[], originals: Originals): Promise<void> {
  const tree = rawName(grant.path);
  const sandbox = userEntry(grant.sandboxUid);
  // The owner's entry stays where another sandbox can still write.
  const leaving = (acls: Acls): string[] => {
    const staying = others.flatMap((other) => entriesOn(acls, other));
    return entriesOf(grant).filter((entry) => entry === sandbox || !staying.includes(entry));
  };
  return untilSettled(grant.path, (onChange) =>
    walkTree(root, (file, path) => {
      const isAgents = grant.access === 'write' && file.stats.uid === grant.sandboxUid;
      if (isAgents) setOwner(file.descriptor, { uid: PARKED, gid: PARKED });
      const hadEntry = editAcls(file, (acls) => removeEntries(acls, leaving(acls), originals.of(tree + path())));
      if (isAgents || hadEntry) onChange();
    }),
  );
}

function handOver(root: Directory, { path, owner }: Grant): Promise<void> {
  return untilSettled(path, (onChange) => {
    const give = (file: OpenFile): void => {
      setOwner(file.descriptor, owner);
      onChange();
    };
    return walkTree(root, give, PARKED);
  });
}

/** What to tell the operator of a tree that cannot be revoked. */
export function leftBehind({ path, sandboxUid, owner }: Grant): string {
  return [
    `The entries of UID ${sandboxUid} stay on what was ${printable(path)}, and its repositories are not disarmed.`,
    `  Where it is now, run: setfacl -R -P -x u:${sandboxUid},d:u:${sandboxUid} DIRECTORY`,
    `  and: find DIRECTORY \\( -uid ${sandboxUid} -o -uid ${PARKED} \\) -exec chown -h ${owner.uid} {} +`,
  ].join('\n');
}

/** Gives what the operator should be told. After a failure or a kill, a second call finishes the work. */
export function revokeAcls(
  record: string,
  grant: Grant,
  disarm: (root: Directory, suspectUid: number) => Promise<void>,
): Promise<string[]> {
  return inTurn(async () => {
    // A mount, or a grant that was stopped before it changed anything.
    if (!exists(`${record}/acls`)) return [];
    const own = { ...grant, record };
    const others = grantsInForce(profilesAbove(record)).filter((other) => other.record !== record);
    const originals = new Originals(own, others);
    const root = Directory.at(grant.path);
    try {
      if (root) await clearTree(root, grant, others, originals);
      if (root && grant.access === 'write') {
        await disarm(root, PARKED);
        await handOver(root, grant);
      }
    } finally {
      root?.close();
    }
    closePassages(own, others, originals);
    remove(`${record}/acls`);
    sealAgain(others.filter(({ sandboxUid }) => sandboxUid === grant.sandboxUid));
    return root ? [] : [leftBehind(grant)];
  });
}
