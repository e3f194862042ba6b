// What the launches of one profile share about its workspaces.
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../host/problem.js';
import type { Identity } from '../../host/site.js';
import type { HeldTree } from '../../logs/launch-records.js';
import { openPrivateFiles } from '../../workspaces/acl/grant.js';
import { makeIdMap } from '../../workspaces/id-map.js';
import { Job } from '../job.js';

type Ids = HeldTree['owner'];

/** Milliseconds that a launch waits for the agent's private files to be opened. In a larger tree that follows later. */
const OPENING_WAIT = 300;

const nameOf = ({ uid, gid }: Ids): string => `${uid}:${gid}`;

export class ProfileWorkspaces {
  private readonly idMaps = new Map<string, number | Error>();
  private readonly making = new Map<string, Promise<void>>();
  private readonly openings = new Map<string, Job>();

  constructor(
    private readonly sandbox: Identity,
    /** Whether a launch of the profile is running. */
    readonly isInUse: () => boolean,
  ) {}

  /** Each takes a process to make, once. Undefined where all are there. */
  makeIdMaps(owners: Ids[]): Promise<unknown> | undefined {
    const missing = owners.filter((owner) => typeof this.idMaps.get(nameOf(owner)) !== 'number');
    return missing.length > 0 ? Promise.all(missing.map((owner) => this.make(owner))) : undefined;
  }

  /** Throws why there is none. */
  idMapOf(owner: Ids): number {
    const idMap = this.idMaps.get(nameOf(owner)) ?? new Error('it was granted just now');
    if (typeof idMap === 'number') return idMap;
    throw idMap;
  }

  /** With ACLs, a file that the agent makes with mode 0600 is closed to the owner until this has been done. */
  openPrivateFiles(tree: HeldTree): Job {
    const grant = { ...tree, sandboxUid: this.sandbox.uid };
    const name = `${nameOf(tree.owner)} ${tree.path}`;
    const job =
      this.openings.get(name) ??
      new Job(
        'open private files',
        () => openPrivateFiles(grant),
        (duration) => 9 * duration,
      );
    this.openings.set(name, job);
    return job;
  }

  async afterLaunch(tree: HeldTree): Promise<void> {
    const job = this.openPrivateFiles(tree);
    if (job.duration > OPENING_WAIT) job.request();
    else await Promise.race([job.now(), sleep(OPENING_WAIT)]);
  }

  close(): void {
    for (const job of this.openings.values()) job.cancel();
    void Promise.all(this.making.values()).then(() => {
      for (const idMap of this.idMaps.values()) if (typeof idMap === 'number') fs.closeSync(idMap);
      this.idMaps.clear();
    });
  }

  private make(owner: Ids): Promise<void> {
    const name = nameOf(owner);
    const making =
      this.making.get(name) ??
      makeIdMap(owner, this.sandbox)
        .catch((error) => (error instanceof Error ? error : new Error(messageOf(error))))
        .then((result) => {
          this.idMaps.set(name, result);
          this.making.delete(name);
        });
    this.making.set(name, making);
    return making;
  }
}
