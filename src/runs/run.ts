// The supervisor of one run: sets it up, attends its command, and takes it down.

import { createAccount } from '../host/accounts.js';
import { requireRelay } from '../host/external-proxy.js';
import { grant as grantEntry } from '../host/files/acl.js';
import { exists } from '../host/files/files.js';
import { withLock } from '../host/files/lock.js';
import { DEFAULT_PROFILE, paths } from '../host/paths.js';
import { messageOf, Problem } from '../host/problem.js';
import { endProcesses, processesOf } from '../host/processes.js';
import { Attendant } from '../host/programs/forward-signals.js';
import { type Command, held, SYSTEM_PATH } from '../host/programs/run.js';
import { isAlive, type RunRecord } from '../host/run-records.js';
import { type Profile, profileOf, type Site } from '../host/site.js';
import { applyLimits } from '../install/enforce/limits.js';
import { requireReceipt } from '../install/receipt.js';
import type { Policy } from '../policy/policy.js';
import { readEnforced } from '../relay/settings.js';
import { hostSockets } from '../view/hidden.js';
import { grant } from '../workspaces/grant.js';
import { claim } from './claim.js';
import { clearDeadRuns, dismantle, together } from './clear.js';
import { awaitRelay, type Companion, startRegistrar, startRelay } from './companions.js';
import { furnishLaunch, furnishRelay, furnishTrust } from './files.js';
import { pruneRunLogs } from './prune-logs.js';
import type { RunRequest } from './request.js';
import { runPolicy } from './run-policy.js';
import { loadTables, refusalCollector } from './tables.js';

export interface RunHooks {
  /** As root, on the empty home, before anything runs there. */
  fillHome?(run: Profile): Promise<void>;
  /** As root, after the run's processes have ended and before its home goes. */
  takeHome?(run: Profile, exitCode: number): Promise<void>;
  onStart?(record: RunRecord, policy: Policy): void;
  /** For what the operator should be told. */
  tell?(remark: string): void;
}

const CALLER_POLL = 200;
/** Well within the time for which the tables remember a refusal. */
const REFUSAL_POLL = 30_000;

const quietly = <T>(work: () => Promise<T>): Promise<T> => withLock(work, () => {});

/** The second half of sandbox-exec, with what its first half would have passed. No variable of the caller's is root's. */
function launchOf({ profile }: RunRecord, request: RunRequest): [Command, NodeJS.ProcessEnv] {
  const { environment, command, directory = profile.home, program } = request;
  const env = {
    PATH: SYSTEM_PATH,
    AGENTGUARD_UID: `${profile.uid}`,
    AGENTGUARD_CWD: directory,
    AGENTGUARD_PATH: program.path,
    AGENTGUARD_NEEDS: program.needs,
    AGENTGUARD_ENV_COUNT: `${environment.length}`,
    ...Object.fromEntries(environment.map((variable, index) => [`AGENTGUARD_ENV_${index}`, variable])),
  };
  return [['sudo', '-n', '-u', profile.user, '--', paths.wrapper, '--profile', profile.name, '--', ...command], env];
}

async function grantDirectories({ profile }: RunRecord, { directory, readOnly, owner }: RunRequest): Promise<void> {
  for (const path of new Set([...(directory ? [directory] : []), ...readOnly])) {
    const access = readOnly.includes(path) ? 'read' : 'write';
    await grant(profile.name, { path, access, owner, sandboxUid: profile.uid }, () => {});
  }
}

class Supervisor {
  private readonly attendant = new Attendant();
  private readonly companions: Companion[] = [];
  /** What starts under the lock, and need not be ready before it is let go. */
  private awaited: (() => Promise<void>)[] = [];
  private record: RunRecord | undefined;
  private site: Site | undefined;
  private isAttending = false;

  constructor(
    private readonly request: RunRequest,
    private readonly hooks: RunHooks,
  ) {}

  async perform(): Promise<number> {
    try {
      const record = await quietly(() => this.setUp());
      await together(this.hooks.fillHome?.(record.profile), ...this.awaited.map((ready) => ready()));
      const exitCode = await this.attend(record);
      await this.hooks.takeHome?.(record.profile, exitCode);
      return exitCode;
    } finally {
      await this.takeDown().catch((error) =>
        this.hooks.tell?.(`The run is not cleared yet, and the keeper will try again: ${messageOf(error)}`),
      );
    }
  }

  private async setUp(): Promise<RunRecord> {
    const { request } = this;
    const { site } = requireReceipt();
    this.site = site;
    requireRelay(site, 'a run');
    if (!exists(`${paths.program}/templates/registrar.sh`))
      throw new Problem('the release that is installed has no runs.', 'Upgrade it with: agentguard install');
    for (const remark of await clearDeadRuns()) this.hooks.tell?.(remark);
    const base = request.base === undefined ? undefined : readEnforced(profileOf(site, request.base).name).policy;
    const policy = runPolicy(request, readEnforced(DEFAULT_PROFILE).policy, base);
    const record = await claim(site, request);
    this.record = record;
    const { profile } = record;
    this.hooks.onStart?.(record, policy);
    furnishRelay(site, record, request, policy);
    await furnishLaunch(site, record);
    const relay = startRelay(record);
    const registrar = startRegistrar(record);
    this.companions.push(relay, registrar);
    void registrar.ended.then(() => this.abandon());
    this.awaited = [() => awaitRelay(relay, record), () => registrar.until(() => registrar.said.includes('ready'))];
    await together(
      applyLimits(profile.name, policy),
      createAccount({ ...profile, role: 'sandbox' }),
      loadTables(site, record, policy, (holder) => this.companions.push(holder)),
      grantDirectories(record, request),
      ...hostSockets().map((path) => grantEntry(path, `user:${profile.uid}:---`)),
      furnishTrust(site, record),
    );
    pruneRunLogs();
    return record;
  }

  /** Without its registrar a run would have no time limit. */
  private abandon(): void {
    if (!this.isAttending) return;
    this.hooks.tell?.("The run's registrar has ended, and so must the run.");
    this.attendant.signal('SIGKILL');
  }

  private async attend(record: RunRecord): Promise<number> {
    const { caller } = this.request;
    const collect = refusalCollector(record);
    // A caller that was killed could not say so.
    const watchCaller = (): unknown => caller && !isAlive(caller) && this.attendant.signal('SIGKILL');
    const timers = [setInterval(watchCaller, CALLER_POLL), setInterval(collect, REFUSAL_POLL)];
    try {
      watchCaller();
      this.isAttending = true;
      return await this.attendant.run(...launchOf(record, this.request));
    } finally {
      this.isAttending = false;
      held.isFinishing = true;
      for (const timer of timers) clearInterval(timer);
      await together(endProcesses(record.profile), collect());
    }
  }

  private async takeDown(): Promise<void> {
    const { record, site } = this;
    held.isFinishing = true;
    await Promise.all(this.companions.map((companion) => companion.stop()));
    if (!record) return;
    // Where processes would not end, the table must stay.
    if (processesOf(record.profile.uid).length > 0) await endProcesses(record.profile);
    const remark = await quietly(() => dismantle(record, !site?.viewObstacle));
    if (remark) this.hooks.tell?.(remark);
  }
}

/** Runs a command in a sandbox of its own, and gives its exit code. The caller is root, and does not hold the lock. */
export function performRun(request: RunRequest, hooks: RunHooks = {}): Promise<number> {
  process.umask(0o022);
  return new Supervisor(request, hooks).perform();
}
