import { randomBytes } from 'node:crypto';
import { freeLabel } from '../firewall/labels.js';
import { exists, readText, rootOwned, writeAtomically } from '../host/files/files.js';
import { paths, profilePaths, RUN_PREFIX } from '../host/paths.js';
import type { Problem } from '../host/problem.js';
import { stampOf } from '../host/processes.js';
import { RUN_UIDS, RUN_VERSION, type RunRecord, runRecords, writeRunRecord } from '../host/run-records.js';
import { accountOfProfile, type Site } from '../host/site.js';
import { freeId } from '../install/survey/identities.js';
import { choosePorts } from '../install/survey/ports.js';
import type { RunRequest } from './request.js';

const LAST_UID = `${paths.runtime}/last-run-uid`;

/** They are taken in turn, so that one is used again as late as can be. */
function candidateUids(): number[] {
  const next = RUN_UIDS.indexOf(Number(readText(LAST_UID))) + 1;
  return [...RUN_UIDS.slice(next), ...RUN_UIDS.slice(0, next)];
}

function freshId(): string {
  const id = randomBytes(4).toString('hex');
  const { state, log } = profilePaths(RUN_PREFIX + id);
  return exists(state) || exists(log) ? freshId() : id;
}

/** Takes an id, a UID, ports and a label that no other sandbox has, and records them. The caller holds the lock. */
export function claim(site: Site, { operator, base, keepsHome }: RunRequest): RunRecord {
  const others = [...site.profiles, ...runRecords().map(({ profile }) => profile)];
  const problems: Problem[] = [];
  const uid = freeId(
    candidateUids(),
    others.map((other) => other.uid),
  );
  const ports = choosePorts(undefined, others, [], problems);
  if (problems[0]) throw problems[0];
  const id = freshId();
  const name = RUN_PREFIX + id;
  const record: RunRecord = {
    version: RUN_VERSION,
    id,
    supervisor: stampOf(process.pid) as string,
    profile: { name, ...accountOfProfile(name), uid, gid: uid, ports, label: freeLabel(others) },
    operator,
    base,
    keepsHome,
    started: new Date().toISOString(),
  };
  writeRunRecord(record);
  writeAtomically(LAST_UID, `${uid}`, rootOwned(0o644));
  return record;
}
