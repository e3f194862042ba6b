// One launch, from its admission to its exit record. Its other half is templates/launch/launch.sh.
//
//   launch.sh                                        daemon
//   `launch KEY` to the inbox                   ─▶   logs it, and writes KEY.plan
//   builds the view; enter.sh says `ready KEY`  ─▶   mounts the workspaces, applies the limits, opens the pipes, answers `go`
//   the command ends; `exit KEY`                ─▶   ends what is left, checks git, answers `say …` and `status N`
//   exits                                       ─▶   logs the exit
//
// Answers go through the FIFO KEY.answers. The daemon is its only writer, so a launch reads its end where that has died.
import fs from 'node:fs';
import { joinGroups } from '../../host/cgroups.js';
import { readText, remove } from '../../host/files/files.js';
import { withRightsOf } from '../../host/kernel/credentials.js';
import { type Cancel, makeFifo, onExit, openFifo } from '../../host/kernel/events.js';
import { messageOf, REPAIR } from '../../host/problem.js';
import { childrenOf, isAlive, pidOf, processFile, signal, stampOf } from '../../host/processes.js';
import {
  amend,
  fileOf,
  isRunning,
  type LaunchRecord,
  logExit,
  reportedCode,
  thisBoot,
} from '../../logs/launch-records.js';
import type { ViewSettings } from '../../view/settings.js';
import { Job } from '../job.js';
import { attempt } from '../output.js';
import { limitRemarks } from './limits.js';
import type { LaunchMounts } from './mounts.js';
import { openPipes } from './streams.js';
import type { ProfileWorkspaces } from './workspaces.js';

const REFUSED = 125;
const TIMED_OUT = 124;
/** Seconds between the steps that end a command whose time is up. */
const GRACE = 5;
/** A timer stands still while the machine sleeps, and the time limit does not. */
const LONGEST_WAIT = 10_000;
const TICKS_A_SECOND = 100;

/** What a launch needs of the profile that it belongs to. */
export interface Owner {
  workspaces: ProfileWorkspaces;
  /** Without the view: ends the processes of launches whose commands have ended. */
  endStrays(): Promise<void>;
  /** Its exit is logged. */
  forget(launch: Launch): void;
}

export class Launch {
  /** Settles when its exit is logged. */
  readonly ended: Promise<void>;
  private readonly answers: number;
  private finishing: Promise<string[]> | undefined;
  private refusal: string | undefined;
  private hasReported = false;
  private isOpen = true;
  private stopClock: Cancel = () => {};

  constructor(
    readonly record: LaunchRecord,
    private readonly settings: ViewSettings,
    readonly mounts: LaunchMounts,
    private readonly groups: string[],
    private readonly owner: Owner,
  ) {
    const [answers, code] = [fileOf(record, 'answers'), fileOf(record, 'code')];
    makeFifo(answers);
    fs.closeSync(fs.openSync(code, 'a', 0o600));
    for (const file of [answers, code]) fs.chmodSync(file, 0o666);
    this.answers = openFifo(answers);
    const shellEnded = new Promise<void>((resolve) =>
      isRunning(record) ? onExit(record.shell, resolve) : setImmediate(resolve),
    );
    this.ended = shellEnded.then(() => this.end());
    if (record.seconds > 0 && isRunning(record)) this.keepTime();
  }

  /** False once its command has ended, or it has said so. */
  get isCommandRunning(): boolean {
    return this.finishing === undefined;
  }

  /** For one that an earlier daemon admitted, which may have died with a message half answered. */
  resume(): void {
    if (!this.record.isStarted) this.refuse('the daemon was restarted meanwhile.\n  Try again.');
    else this.answer('stop');
    if (reportedCode(this.record) !== null) this.report();
  }

  /** For one that has not started, and now will not. */
  refuse(cause: string): void {
    this.refusal ??= cause;
    this.answer('stop');
  }

  /** Says whether the launch was waiting for this. Until it is answered, nothing but enter.sh runs in the view. */
  ready(): boolean {
    const { record, settings } = this;
    if (record.isStarted || this.refusal !== undefined || !this.isCommandRunning) return false;
    const shell = pidOf(record.shell);
    const [command, init] = settings.bwrap ? viewBelow(shell) : childrenOf(shell);
    if (command === undefined) return false;
    try {
      if (settings.bwrap) {
        amend(record, { init: stampOf(init as number) });
        this.mounts.attach(record.init ?? '');
      }
      // Without the view the agent could take over the shell, so that is limited too.
      joinGroups(this.groups, settings.bwrap ? [init as number, command] : [shell, ...childrenOf(shell)]);
      // At the memory limit the kernel then picks the command, and leaves what waits for it.
      if (record.reached.memory !== undefined) preferToKill(command, settings);
      attempt('open the pipes of a launch', () => openPipes(command, settings.sandbox));
      amend(record, { isStarted: true });
      this.answer('go');
    } catch (error) {
      this.refuse(messageOf(error));
    }
    return true;
  }

  /** Its command has ended, by its own word. That word does no harm, since whatever is left is ended first. */
  report(): boolean {
    if (this.hasReported) return false;
    this.hasReported = true;
    attempt('answer a launch', async () => {
      const { record } = this;
      const remarks = await this.finish();
      const reported = reportedCode(record);
      // bubblewrap exits with 1 when it cannot build the view.
      if (!record.isStarted && reported === 1 && this.settings.bwrap) this.refusal ??= NO_VIEW;
      if (this.refusal !== undefined)
        remarks.unshift(`refusing to start: ${this.refusal}${this.refusal.includes('\n') ? '' : `\n  ${REPAIR}`}`);
      const code = this.refusal !== undefined ? REFUSED : record.overdue ? TIMED_OUT : undefined;
      if (!this.isOpen) return;
      if (code !== undefined) amend(record, { code });
      const text = [...limitRemarks(record, reported), ...remarks]
        .map((remark) => `sandbox-exec: ${remark}`)
        .join('\n');
      this.answer(...(text ? text.split('\n').map((line) => `say ${line}`) : []), `status ${code ?? reported}`);
    });
    return true;
  }

  private answer(...lines: string[]): void {
    // A launch that reads none of them has no use for them.
    attempt('answer a launch', () => this.isOpen && fs.writeSync(this.answers, `${lines.join('\n')}\n`));
  }

  private finish(): Promise<string[]> {
    this.finishing ??= Promise.resolve()
      .then(() => this.endProcesses())
      .then(() => this.mounts.leave())
      .catch((error) => [`its workspaces could not be checked: ${messageOf(error)}`]);
    return this.finishing;
  }

  private async endProcesses(): Promise<void> {
    const { init } = this.record;
    if (!init) return this.owner.endStrays();
    if (this.record.boot !== thisBoot() || !isAlive(init)) return;
    // The kernel ends all of a PID namespace with its first process. One that is alone in it can start no other now.
    signal(pidOf(init), 'SIGKILL');
    if (childrenOf(pidOf(init)).length > 0) await new Promise<void>((resolve) => onExit(init, resolve));
  }

  private async end(): Promise<void> {
    this.stopClock();
    await this.finish();
    this.isOpen = false;
    fs.closeSync(this.answers);
    // On a full disk it is tried again until it is logged.
    await new Job('log an exit', () => {
      logExit(this.record);
      remove(fileOf(this.record, 'git'));
      this.owner.forget(this);
    }).now();
  }

  /** A TERM that the shell passes on, then a KILL for the command, and last one for the shell. */
  private keepTime(): void {
    const { record } = this;
    const step = record.overdue ?? 0;
    const [shell = 0, born = 0] = record.shell.split(' ').map(Number);
    const left =
      born / TICKS_A_SECOND + record.seconds + step * GRACE - Number.parseFloat(readText('/proc/uptime') ?? '');
    // One whose command has ended in time gets a while to print the notice.
    const isOverdue = left <= (this.hasReported && step === 0 ? -2 * GRACE : 0);
    if (isOverdue && isAlive(record.shell)) {
      attempt('record a time limit', () => amend(record, { overdue: step + 1 }));
      for (const pid of step === 1 ? childrenOf(shell) : [shell]) signal(pid, step === 0 ? 'SIGTERM' : 'SIGKILL');
    }
    const timer = setTimeout(() => this.keepTime(), left > 0 ? Math.min(left * 1000, LONGEST_WAIT) : GRACE * 1000);
    this.stopClock = () => clearTimeout(timer);
  }
}

const NO_VIEW =
  'the view could not be built.\n  If this host no longer allows user namespaces, run: agentguard install';

/** Under the shell stand bubblewrap, the first process of the view, and enter.sh, which becomes the command. */
function viewBelow(shell: number): [command?: number, init?: number] {
  for (const init of childrenOf(shell).flatMap(childrenOf)) {
    const [command] = childrenOf(init);
    if (command !== undefined && /^NSpid:.*\t1$/m.test(processFile(init, 'status'))) return [command, init];
  }
  return [];
}

function preferToKill(pid: number, { sandbox }: ViewSettings): void {
  withRightsOf(sandbox, () => fs.writeFileSync(`/proc/${pid}/oom_score_adj`, '1000'));
}
