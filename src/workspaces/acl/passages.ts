// Passages are the closed directories above a workspace, such as a home of mode 0750. The sandbox may pass through them
// and no more. The view hides the rest of what they hold. Without the view they are sealed: each of their other entries
// is closed by name, or a world-readable dotfile would lie open. In the record:
//   passages  their paths, one a line, from the top
//   sealed    has the time at which the last sealing began. It is named `sealing` until that has ended.
import fs from 'node:fs';
import { dirname } from 'node:path';
import { type Acls, EXECUTE, editAcls, readAcls, setEntry, userEntry } from '../../host/files/acl.js';
import { Directory, type RawName, rawName } from '../../host/files/directory.js';
import { exists, inspect, readText, remove, rootOwned, writeAtomically } from '../../host/files/files.js';
import type { OpenFile } from '../../host/files/walk-tree.js';
import { withRightsOf } from '../../host/kernel/credentials.js';
import { codeOf } from '../../host/problem.js';
import { readGrant } from '../records.js';
import { addEntries, removeEntries } from './entries.js';
import type { Originals } from './originals.js';
import { entriesOf, grantsInForce, isWithin, profilesAbove, type RecordedGrant, tryTurn } from './sharing.js';

/** From an entry that takes no ACL: an immutable file, or a mount that is read-only, private, dead or without ACLs. */
const TAKES_NO_ACL = ['EPERM', 'EROFS', 'EACCES', 'ENOTCONN', 'ENOTSUP'];

export const passagesOf = (record: string): string[] =>
  (readText(`${record}/passages`) ?? '').split('\n').filter(Boolean);

const ancestorsOf = (path: string): string[] =>
  dirname(path) === '/' ? [] : [...ancestorsOf(dirname(path)), dirname(path)];

const leadsTo = (grants: RecordedGrant[], path: RawName): boolean =>
  grants.some((grant) => isWithin(rawName(grant.path), path));

const isSealing = (record: string): boolean => exists(`${record}/sealed`) || exists(`${record}/sealing`);

function withDirectory<T>(path: string, work: (file: OpenFile) => T): T | undefined {
  return Directory.at(path)?.use(({ descriptor }) => work({ descriptor, stats: fs.fstatSync(descriptor) }));
}

function editEntriesOf(path: string, edit: (acls: Acls, path: RawName) => void): void {
  Directory.at(path)?.use((directory) => {
    for (const name of directory.list()) {
      try {
        directory.withEntry(name, (descriptor, stats) =>
          editAcls({ descriptor, stats }, (acls) => edit(acls, `${rawName(path)}/${name}`)),
        );
      } catch (error) {
        if (!TAKES_NO_ACL.includes(`${codeOf(error)}`)) throw error;
      }
    }
  });
}

/** Whether a directory is closed to the sandbox, or only an entry of its own opens it. */
function isClosedTo(uid: number, path: string): boolean {
  if (withDirectory(path, (file) => readAcls(file).access.has(userEntry(uid)))) return true;
  try {
    withRightsOf({ uid, gid: uid }, () => fs.statSync(`${path}/.`));
    return false;
  } catch (error) {
    if (codeOf(error) === 'EACCES') return true;
    throw error;
  }
}

/** The caller has the turn. */
export function openPassages(own: RecordedGrant, others: RecordedGrant[], originals: Originals): void {
  const ancestors = ancestorsOf(own.path);
  const first = ancestors.findIndex((path) => isClosedTo(own.sandboxUid, path));
  if (first < 0) return;
  const passages = ancestors.slice(first);
  writeAtomically(`${own.record}/passages`, `${passages.join('\n')}\n`, rootOwned(0o644));
  for (const path of passages) {
    withDirectory(path, (file) =>
      editAcls(file, (acls) => {
        originals.save(rawName(path), acls);
        addEntries(acls.access, [userEntry(own.sandboxUid)], EXECUTE, others.flatMap(entriesOf));
      }),
    );
  }
}

/** The caller has the turn. */
export function seal(record: string): void {
  const uid = readGrant(record)?.sandboxUid;
  if (uid === undefined || !exists(`${record}/passages`)) return;
  const workspaces = grantsInForce(profilesAbove(record)).filter(({ sandboxUid }) => sandboxUid === uid);
  fs.writeFileSync(`${record}/sealing`, '');
  for (const passage of passagesOf(record)) {
    editEntriesOf(passage, ({ access }, path) => {
      if (!leadsTo(workspaces, path)) setEntry(access, userEntry(uid), 0);
    });
  }
  fs.renameSync(`${record}/sealing`, `${record}/sealed`);
}

/** Seals what is new in the passages. It never waits: false says that a grant or revoke is under way, so try again. */
export function sealPassages(record: string): boolean {
  const sealedAt = inspect(`${record}/sealed`)?.mtimeMs ?? 0;
  if (passagesOf(record).every((path) => (inspect(path)?.ctimeMs ?? -1) < sealedAt)) return true;
  const endTurn = tryTurn();
  if (!endTurn) return false;
  try {
    seal(record);
    return true;
  } finally {
    endTurn();
  }
}

/** Closes those that no other workspace of the sandbox needs. The caller has the turn. */
export function closePassages(own: RecordedGrant, others: RecordedGrant[], originals: Originals): void {
  const staying = others.filter(({ sandboxUid }) => sandboxUid === own.sandboxUid);
  const leave = (acls: Acls, path: RawName): void =>
    removeEntries(acls, [userEntry(own.sandboxUid)], originals.of(path));
  for (const passage of passagesOf(own.record)) {
    if (leadsTo(staying, rawName(passage))) continue;
    withDirectory(passage, (file) => editAcls(file, (acls) => leave(acls, rawName(passage))));
    if (isSealing(own.record)) editEntriesOf(passage, leave);
  }
  for (const name of ['passages', 'sealed', 'sealing']) remove(`${own.record}/${name}`);
}

/** What was a workspace is one more entry to close, wherever another still needs the way. The caller has the turn. */
export function sealAgain(grants: RecordedGrant[]): void {
  for (const { record } of grants) if (isSealing(record)) seal(record);
}
