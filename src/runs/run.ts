// Root's half of `agentguard run`: makes the run, passes streams and signals to its launch, and takes it down. The daemon
// admits and limits the launch, holds the owned table, and clears the run where this process is killed.

import { firewallOf } from '../firewall/choice.js';
import { runTables } from '../firewall/tables.js';
import { createAccount } from '../host/accounts.js';
import { syncDaemon } from '../host/ask.js';
import { requireRelay } from '../host/external-proxy.js';
import { exists } from '../host/files/files.js';
import { withLock } from '../host/files/lock.js';
import { DEFAULT_PROFILE, paths } from '../host/paths.js';
import { messageOf, Problem, REPAIR } from '../host/problem.js';
import { endProcesses, processesOf } from '../host/processes.js';
import { SignalForwarder } from '../host/programs/forward-signals.js';
import { type Command, held, SYSTEM_PATH } from '../host/programs/run.js';
import type { RunRecord } from '../host/run-records.js';
import { type Profile, profileOf, type Site } from '../host/site.js';
import { waitUntil } from '../host/wait.js';
import { applyLimits } from '../install/enforce/limits.js';
import { requireReceipt } from '../install/receipt.js';
import { releaseProfile } from '../install/release-profile.js';
import { readPeople } from '../install/steps/launch.js';
import type { Policy } from '../policy/policy.js';
import { readEnforced } from '../relay/settings.js';
import { letRunBwrap } from '../view/apparmor.js';
import { grant, obstacleToMount } from '../workspaces/grant.js';
import { claim } from './claim.js';
import { clearDeadRuns, dismantle, together } from './clear.js';
import { announceRun, writeLaunchFiles, writeRelayFiles, writeRulesets, writeTrustFiles } from './files.js';
import { pruneRunLogs } from './prune-logs.js';
import { RunRelay } from './relay.js';
import type { RunRequest } from './request.js';
import { runPolicy } from './run-policy.js';

export interface RunHooks {
  /** As root, on the empty home, before anything runs there. */
  fillHome?(run: Profile): Promise<void>;
  /** As root, after the run's processes have ended and before its home goes. */
  takeHome?(run: Profile, exitCode: number): Promise<void>;
  onStart?(record: RunRecord, policy: Policy): void;
  /** For what the operator should be told. */
  tell?(remark: string): void;
}

/** Milliseconds for which a run waits for a daemon that is being restarted. */
const DAEMON_RESTART = 5000;

const quietly = <T>(work: () => Promise<T>): Promise<T> => withLock(work, () => {});

/** The second half of sandbox-exec, with what its first half would have passed. No variable of the caller's is root's. */
function launchOf({ profile }: RunRecord, request: RunRequest): [Command, NodeJS.ProcessEnv] {
  const { environment, command, directory = profile.home, path, descriptors } = request;
  const env = {
    PATH: SYSTEM_PATH,
    AGENTGUARD_UID: `${profile.uid}`,
    AGENTGUARD_CWD: directory,
    AGENTGUARD_PATH: path,
    AGENTGUARD_DESCRIPTORS: descriptors,
    AGENTGUARD_ENV_COUNT: `${environment.length}`,
    ...Object.fromEntries(environment.map((variable, index) => [`AGENTGUARD_ENV_${index}`, variable])),
  };
  return [['sudo', '-n', '-u', profile.user, '--', paths.wrapper, '--profile', profile.name, '--', ...command], env];
}

async function grantDirectories(
  site: Site,
  { profile }: RunRecord,
  { directory, readOnly, owner }: RunRequest,
): Promise<void> {
  const sandbox = { ...profile, hasView: !site.viewObstacle };
  for (const path of new Set([...(directory ? [directory] : []), ...readOnly])) {
    const method = (await obstacleToMount(sandbox, { path, owner }, [owner.uid])) ? 'acl' : 'mount';
    await grant(sandbox, { path, owner, method, access: readOnly.includes(path) ? 'read' : 'write' });
  }
}

/** From here on the daemon holds the run's owned table, and admits its launch. */
async function awaitDaemon(): Promise<void> {
  if (!(await waitUntil(syncDaemon, DAEMON_RESTART, 50))) throw new Problem('the daemon is not running.', REPAIR);
}

class Run {
  private readonly signals = new SignalForwarder();
  private relay: RunRelay | undefined;
  private record: RunRecord | undefined;
  private site: Site | undefined;

  constructor(
    private readonly request: RunRequest,
    private readonly hooks: RunHooks,
  ) {}

  async perform(): Promise<number> {
    try {
      const record = await quietly(() => this.setUp());
      await together(this.hooks.fillHome?.(record.profile), this.relay?.ready());
      const exitCode = await this.launch(record);
      await this.hooks.takeHome?.(record.profile, exitCode);
      return exitCode;
    } finally {
      await this.takeDown().catch((error) =>
        this.hooks.tell?.(`The run is not cleared yet, and the daemon will try again: ${messageOf(error)}`),
      );
    }
  }

  private async setUp(): Promise<RunRecord> {
    const { request } = this;
    const { site } = requireReceipt();
    this.site = site;
    requireRelay(site, 'a run');
    if (!exists(paths.daemon))
      throw new Problem('the release that is installed is older than this one.', 'Upgrade it with: agentguard install');
    for (const remark of await clearDeadRuns()) this.hooks.tell?.(remark);
    const base = request.base === undefined ? undefined : readEnforced(profileOf(site, request.base).name).policy;
    const policy = runPolicy(request, readEnforced(DEFAULT_PROFILE).policy, base);
    const record = claim(site, request);
    this.record = record;
    const { profile } = record;
    this.hooks.onStart?.(record, policy);
    writeRelayFiles(site, record, request, policy);
    applyLimits(profile.name, policy);
    writeLaunchFiles(site, record);
    if (site.hasOwnBwrap) letRunBwrap(paths.bwrap, profile.uid);
    // First, since it takes longest to start.
    this.relay = new RunRelay(record);
    const ruleset = writeRulesets(site, record, policy);
    const [granting, people] = [grantDirectories(site, record, request), readPeople(site)];
    await together(
      granting,
      granting.then(async () => announceRun(site, record, await people, request)).then(awaitDaemon),
      createAccount({ ...profile, role: 'sandbox' }),
      firewallOf(site).load(runTables(record.id).plain, ruleset),
      people,
      writeTrustFiles(site, record),
    );
    pruneRunLogs();
    return record;
  }

  private async launch(record: RunRecord): Promise<number> {
    try {
      return await this.signals.run(...launchOf(record, this.request));
    } finally {
      held.isFinishing = true;
      // With the view they have all ended with its PID namespace.
      if (this.site?.viewObstacle || processesOf(record.profile.uid).length > 0) await endProcesses(record.profile);
    }
  }

  private async takeDown(): Promise<void> {
    const { record, site } = this;
    held.isFinishing = true;
    if (!record) return;
    try {
      // Where processes would not end, the tables must stay.
      if (processesOf(record.profile.uid).length > 0) await endProcesses(record.profile);
      // While the relay is there to log what the kernel refused.
      await releaseProfile(record.profile.name);
    } finally {
      await this.relay?.stop();
    }
    const remark = await quietly(() => dismantle(record, !site?.viewObstacle));
    if (remark) this.hooks.tell?.(remark);
  }
}

/** Runs a command in a sandbox of its own, and gives its exit code. The caller is root, and does not hold the lock. */
export function performRun(request: RunRequest, hooks: RunHooks = {}): Promise<number> {
  process.umask(0o022);
  return new Run(request, hooks).perform();
}
