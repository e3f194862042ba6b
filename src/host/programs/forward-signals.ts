import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { furtherStdio } from '../descriptors.js';
import { isStopped } from '../processes.js';
import { GroupSignals, hasTerminal } from './group-signals.js';
import type { Command } from './run.js';

// Unheard, USR1 would open Node's debugger.
const PASSED_ON = ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGUSR1', 'SIGUSR2'] as const;

const codeFor = (signal: NodeJS.Signals): number => 128 + constants.signals[signal];

/** Stands between a caller and one command. From its making, signals go to that command and do not end us. */
export class SignalForwarder {
  private child: ChildProcess | undefined;
  private early: NodeJS.Signals | undefined;
  private group: GroupSignals | undefined;

  constructor() {
    for (const signal of PASSED_ON) process.on(signal, () => this.hear(signal));
    // After Ctrl-Z, sudo-rs continues its own child alone, and not that one's process group.
    process.on('SIGCONT', () => this.child?.pid && isStopped(this.child.pid) && process.kill(0, 'SIGCONT'));
  }

  private async hear(signal: NodeJS.Signals): Promise<void> {
    if (signal !== 'SIGINT' || !(await this.group?.sawInterrupt())) this.signal(signal);
  }

  signal(signal: NodeJS.Signals): void {
    if (this.child) this.child.kill(signal);
    else this.early ??= signal;
  }

  /** Runs it on our own streams, unless a signal came first, and gives its exit code as a shell would. */
  async run(
    [program, ...args]: Command,
    env: NodeJS.ProcessEnv,
    { cwd = '/', descriptors = [] as number[] } = {},
  ): Promise<number> {
    if (this.early) return codeFor(this.early);
    this.child = spawn(program, args, {
      env,
      cwd,
      stdio: ['inherit', 'inherit', 'inherit', ...furtherStdio(descriptors)],
    });
    // After the command, which has then had whatever the second process has.
    if (hasTerminal()) this.group = new GroupSignals();
    const [code, signal] = await once(this.child, 'exit').finally(() => this.group?.dismiss());
    return code ?? codeFor(signal);
  }
}
