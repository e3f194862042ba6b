// One profile or run that the daemon serves: its inbox, and its launches from admission to exit.
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { findAccount } from '../host/accounts.js';
import { enforceLimits } from '../host/cgroups.js';
import { exists, listDirectory, readText, remove } from '../host/files/files.js';
import { type Cancel, onExit } from '../host/kernel/events.js';
import { profilePaths } from '../host/paths.js';
import { isAlive, pidOf, processFile, signal } from '../host/processes.js';
import type { Identity } from '../host/site.js';
import { readLimits } from '../host/stored-limits.js';
import { waitUntil } from '../host/wait.js';
import { fileOf, isRunning, removeLaunchFiles, unfinishedLaunches } from '../logs/launch-records.js';
import { readViewSettings, type ViewSettings } from '../view/settings.js';
import { pathListeners } from '../view/sockets.js';
import { type Grant, grantsOf } from '../workspaces/records.js';
import { admit } from './launches/admit.js';
import { Inbox, type Message, type Outcome } from './launches/inbox.js';
import { Launch, type Owner } from './launches/launch.js';
import { LaunchMounts } from './launches/mounts.js';
import { AdmissionQueue } from './launches/queue.js';
import { identify, type Sender } from './launches/sender.js';
import { endStrays } from './launches/strays.js';
import { ProfileWorkspaces } from './launches/workspaces.js';
import { attempt } from './output.js';
import type { Tables } from './tables.js';
import { sealWorkspaces } from './upkeep/acls.js';
import { RefusalCollector } from './upkeep/refusals.js';

/** Milliseconds between looks at what the kernel announces no change of. There are none while no command runs. */
const LOOK_AGAIN = 2000;
/** A process that is between two programs is there within moments. Otherwise it asks again. */
const STARTING_LOOKS = 20;
const SEALING_WAIT = 3000;
const ROOT: Identity = { user: 'root', uid: 0, gid: 0 };

/** The first release served launches with a script for each profile, which outlives that release's service. */
function endEarlierServer(profile: string): void {
  const file = `${profilePaths(profile).launches}/registrar`;
  const pid = Number(readText(file));
  if (pid && processFile(pid, 'cmdline').includes('/templates/registrar.sh\0')) signal(pid, 'SIGKILL');
  remove(file);
}

export class ServedProfile implements Owner {
  private readonly launches = new Map<string, Launch>();
  /** By their keys, the sudos of launches that are being admitted or were refused. */
  private readonly others = new Map<string, number>();
  /** Those that are ready, and whose trees are still being looked through. */
  private readonly waiting = new WeakSet<Launch>();
  readonly workspaces: ProfileWorkspaces;
  private readonly queue = new AdmissionQueue();
  private readonly refusals: RefusalCollector;
  private readonly inbox: Inbox;
  private readonly stopFollowing: Cancel | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly settings: ViewSettings,
    private readonly tables: Tables,
  ) {
    const { name, sandbox, run } = settings;
    this.workspaces = new ProfileWorkspaces(sandbox, () => this.isBusy);
    this.refusals = new RefusalCollector(settings, run !== undefined && !exists(profilePaths(name).launches));
    endEarlierServer(name);
    this.inbox = new Inbox(name, sandbox.gid, (message) => this.hear(message));
    attempt(`recall the launches of ${name}`, () => this.recall());
    // A boot has taken the cgroups away. Where they cannot be made, each launch is told why.
    attempt(`apply the limits of ${name}`, () => run || enforceLimits(name, readLimits(name)));
    // A caller that was killed could not pass that on.
    this.stopFollowing = run?.caller ? onExit(run.caller, () => this.killLaunches()) : undefined;
    if (run) void this.workspaces.makeIdMaps(this.mountOwners());
  }

  get isBusy(): boolean {
    return [...this.launches.values()].some(({ record }) => isRunning(record));
  }

  /** For one that has no launch running. Returns when every exit and refusal is logged. */
  async close(): Promise<void> {
    this.inbox.close();
    this.stopFollowing?.();
    await Promise.all([...[...this.launches.values()].map(({ ended }) => ended), this.refusals.close()]);
    clearInterval(this.timer);
    this.workspaces.close();
  }

  endStrays(): Promise<void> {
    const running = (): number[] =>
      [...this.launches.values()].filter((one) => one.isCommandRunning).map(({ record }) => record.sudoPid);
    return endStrays(this.settings.sandbox.uid, running);
  }

  forget({ record }: Launch): void {
    this.launches.delete(record.key);
    this.refusals.collect();
    if (this.launches.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private add(launch: Launch): void {
    this.launches.set(launch.record.key, launch);
    this.timer ??= setInterval(() => {
      this.refusals.collect();
      void this.tables.lookAtIptables();
      const listeners = pathListeners();
      for (const one of this.launches.values())
        if (one.isCommandRunning) attempt('look after a launch', () => one.mounts.lookAgain(listeners));
    }, LOOK_AGAIN);
  }

  private recall(): void {
    const { settings } = this;
    const records = unfinishedLaunches(settings.name);
    const directory = profilePaths(settings.name).launches;
    for (const name of listDirectory(directory))
      if (/^\d/.test(name) && !records.some(({ key }) => `${name}.`.startsWith(`${key}.`)))
        remove(`${directory}/${name}`);
    for (const record of records) {
      const launch = new Launch(record, settings, LaunchMounts.recall(settings, this.workspaces, record), [], this);
      this.add(launch);
      launch.resume();
    }
  }

  private killLaunches(): void {
    for (const { record } of this.launches.values()) if (isRunning(record)) signal(pidOf(record.shell), 'SIGKILL');
  }

  private hear({ word, key }: Message): Outcome {
    const launch = this.launches.get(key);
    // A launch asks again until it knows that it has been heard.
    if (word === 'launch') return launch || this.others.has(key) ? 'known' : this.begin(key, STARTING_LOOKS);
    if (!launch) return 'known';
    this.queue.leave(key);
    const { finding } = launch.mounts.fileRules;
    if (word === 'ready' && finding) {
      if (this.waiting.has(launch)) return 'false';
      this.waiting.add(launch);
      attempt('start a launch', () => finding.then(() => launch.ready()));
      return 'acted';
    }
    return (word === 'ready' ? launch.ready() : launch.report()) ? 'acted' : 'false';
  }

  private begin(key: string, looks: number): Outcome {
    const settings = readViewSettings(this.settings.name);
    const sender = settings && identify(Number.parseInt(key, 10), settings);
    if (!settings || !sender) return 'false';
    if (sender === 'starting') {
      const again = (): unknown => this.launches.has(key) || this.others.has(key) || this.begin(key, looks - 1);
      if (looks > 0) attempt('admit a launch', () => sleep(0).then(again));
      return 'false';
    }
    const sudos = [...this.others.values(), ...[...this.launches.values()].map(({ record }) => record.sudoPid)];
    if (sudos.includes(sender.sudoPid)) return 'false';
    this.others.set(key, sender.sudoPid);
    attempt('admit a launch', () =>
      this.admit(key, sender, settings).finally(() => {
        if (this.launches.has(key)) return void this.others.delete(key);
        this.queue.leave(key);
        onExit(sender.shell, () => this.others.delete(key) && removeLaunchFiles({ profile: settings.name, key }));
      }),
    );
    return 'acted';
  }

  private mountOwners(): Grant['owner'][] {
    return grantsOf(this.settings.name)
      .filter(({ method }) => method === 'mount')
      .map(({ owner }) => owner);
  }

  /** All that takes time comes first. */
  private async admit(key: string, sender: Sender, settings: ViewSettings): Promise<void> {
    // By this file a launch knows that it has been heard, and waits for as long as it takes.
    if (this.queue.isFull) fs.writeFileSync(fileOf({ profile: settings.name, key }, 'code'), '', { mode: 0o600 });
    await this.queue.enter(key);
    const { callerUid } = sender;
    const caller = [ROOT, ...settings.operators].find(({ uid }) => uid === callerUid) ??
      (await findAccount(`${callerUid}`)) ?? { user: `${callerUid}`, uid: callerUid, gid: 0 };
    if (settings.bwrap)
      await this.workspaces.makeIdMaps([...this.mountOwners(), ...(sender.wantsHere ? [caller] : [])]);
    else await waitUntil(() => sealWorkspaces(settings.name), SEALING_WAIT);
    const obstacle = await this.tables.lookAtIptables();
    if (settings.run?.caller && !isAlive(settings.run.caller)) return signal(pidOf(sender.shell), 'SIGKILL');
    const launch =
      isAlive(sender.shell) &&
      readViewSettings(settings.name) &&
      admit({ settings, key, sender, caller, obstacle }, this);
    if (launch) this.add(launch);
  }
}
