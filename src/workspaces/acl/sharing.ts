// Several sandboxes, of any profile, may hold one tree or trees in one another, and may leave in any order.
import fs from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Acls, userEntry, WRITE } from '../../host/files/acl.js';
import { exists, listDirectory } from '../../host/files/files.js';
import { tryLock } from '../../host/kernel/flock.js';
import { paths } from '../../host/paths.js';
import { type Grant, readGrant } from '../records.js';

export type RecordedGrant = Grant & { record: string };

export const isWithin = (inner: string, outer: string): boolean => `${inner}/`.startsWith(`${outer}/`);

/** The directory that holds this record's profile and all others. */
export const profilesAbove = (record: string): string => dirname(dirname(dirname(record)));

/** A grant is in force for as long as its record has the file `acls`. */
export function grantsInForce(profiles: string): RecordedGrant[] {
  return listDirectory(profiles)
    .map((profile) => `${profiles}/${profile}/workspaces`)
    .flatMap((directory) => listDirectory(directory).map((name) => `${directory}/${name}`))
    .flatMap((record) => {
      const grant = exists(`${record}/acls`) ? readGrant(record) : undefined;
      return grant?.method === 'acl' ? [{ ...grant, record }] : [];
    });
}

/** The owner of a writable workspace has an entry too, for the files that come to be the agent's. */
export const entriesOf = ({ access, sandboxUid, owner }: Grant): string[] =>
  (access === 'write' ? [sandboxUid, owner.uid] : [sandboxUid]).map(userEntry);

/** Those of them that are on a file. Where the sandbox only passes through or is kept out, the owner's is not. */
export function entriesOn({ access }: Acls, grant: Grant): string[] {
  const sandbox = userEntry(grant.sandboxUid);
  return (access.get(sandbox) ?? 0) & WRITE ? entriesOf(grant) : [sandbox];
}

/** One change at a time on this host. Gives the function that ends the turn, or undefined while another has it. */
export function tryTurn(): (() => void) | undefined {
  // Without the directory there is no daemon and no run to wait for.
  if (!exists(paths.runtime)) return () => undefined;
  const lock = tryLock(`${paths.runtime}/workspaces.lock`);
  return lock === undefined ? undefined : () => fs.closeSync(lock);
}

export async function inTurn<T>(work: () => Promise<T>): Promise<T> {
  for (;;) {
    const endTurn = tryTurn();
    if (endTurn) return work().finally(endTurn);
    await sleep(20);
  }
}
