// What needs the whole program and its lock is done by the program, in a process of its own. The daemon only notices when.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { dirname } from 'node:path';
import { rawName } from '../../host/files/directory.js';
import { exists, unlessMissing } from '../../host/files/files.js';
import { type Cancel, onExit } from '../../host/kernel/events.js';
import { paths, profilePaths } from '../../host/paths.js';
import { isAlive, type Stamp } from '../../host/processes.js';
import { damagedRuns, runRecords } from '../../host/run-records.js';
import { isSeen } from '../../install/enforce/policy-seen.js';
import { SYSTEM_BUNDLES } from '../../trust/bundle.js';
import { timeToRefresh } from '../../trust/seen.js';
import { Job } from '../job.js';
import { Watch } from '../watch.js';

/** An editor saves in several steps, and `agentguard allow` puts its own change in force. */
const SETTLE = 150;
/** A timer stands still while the machine sleeps. */
const LONGEST_WAIT = 3_600_000;
/** After a turn that settled nothing. */
const LATER = 10_000;

/** It goes on to its end whatever becomes of the daemon. */
async function agentguard(...args: string[]): Promise<void> {
  const [code] = await once(spawn(paths.node, [`${paths.program}/dist/cli.js`, ...args], { stdio: 'inherit' }), 'exit');
  if (code !== 0) throw new Error(`agentguard ${args.join(' ')} failed`);
}

/** Those in which a file can be replaced: its own, and where it is a link, its target's. */
const directoriesOf = (files: readonly string[]): string[] =>
  files
    .flatMap((file) => [file, unlessMissing(() => fs.realpathSync(file)) ?? file])
    .map((file) => rawName(dirname(file)));

/** Runs a command whenever `isDue`, which is asked after each request. */
function commandJob(args: string[], isDue: () => boolean): Job {
  let isUnsettled = false;
  const job: Job = new Job(`run agentguard ${args.join(' ')}`, async () => {
    const wasUnsettled = isUnsettled;
    isUnsettled = false;
    if (!isDue()) return;
    await agentguard(...args);
    // Once may be a change that came meanwhile.
    isUnsettled = isDue();
    if (isUnsettled) setTimeout(() => job.request(), wasUnsettled ? LATER : 0);
  });
  return job;
}

export class CommandUpkeep {
  private profiles: string[] = [];
  private readonly syncing = commandJob(['sync'], () => this.hasEditedPolicy());
  private readonly refreshing = commandJob(['ca', 'refresh'], () => this.isTrustDue());
  private readonly clearing = commandJob(
    ['clear'],
    () => damagedRuns().length > 0 || runRecords().some(({ supervisor }) => !isAlive(supervisor)),
  );
  private readonly policyWatch = new Watch(() => this.syncing.request(SETTLE));
  private readonly trustWatch = new Watch(() => this.refreshing.request(SETTLE));
  private readonly supervisors = new Map<Stamp, Cancel>();
  private renewal: NodeJS.Timeout | undefined;

  constructor() {
    this.refreshing.request();
  }

  /** `profiles` are those that are not runs. */
  follow(profiles: string[]): void {
    if (`${profiles}` !== `${this.profiles}`) this.syncing.request();
    this.profiles = profiles;
    const stamps = runRecords().map(({ supervisor }) => supervisor);
    for (const [stamp, cancel] of this.supervisors)
      if (!stamps.includes(stamp) && this.supervisors.delete(stamp)) cancel();
    for (const stamp of stamps.filter((one) => !this.supervisors.has(one)))
      this.supervisors.set(
        stamp,
        onExit(stamp, () => this.clearing.request()),
      );
    if (damagedRuns().length > 0) this.clearing.request();
  }

  private hasEditedPolicy(): boolean {
    this.policyWatch.set(directoriesOf(this.profiles.map((name) => profilePaths(name).policy)));
    return this.profiles.some((name) => exists(profilePaths(name).policy) && !isSeen(name));
  }

  private isTrustDue(): boolean {
    this.trustWatch.set([paths.state, ...directoriesOf(SYSTEM_BUNDLES)]);
    const left = timeToRefresh();
    clearTimeout(this.renewal);
    if (left > 0) this.renewal = setTimeout(() => this.refreshing.request(), Math.min(left, LONGEST_WAIT));
    return left <= 0;
  }
}
