// Node cannot open a Unix datagram socket, so lines reach the system's log through the system's own programs.
import type { ChildProcess } from 'node:child_process';
import { spawnBare } from '../../host/programs/run-bare.js';
import type { Collector, Verdict } from '../../policy/policy.js';
import { ignore } from '../upstream/pipe.js';

const COMMANDS: Record<Collector, string[]> = {
  journald: ['systemd-cat', '--identifier=agentguard'],
  syslog: ['logger', '--tag=agentguard', '--prio-prefix', '--size=8192', '--socket-errors=on'],
};

/** Info and warning. syslog's also name the facility daemon. */
const PRIORITIES: Record<Collector, Record<Verdict, string>> = {
  journald: { allow: '<6>', deny: '<4>' },
  syslog: { allow: '<30>', deny: '<28>' },
};
const MOST_WAITING = 1024 * 1024;
const RETRY = 5000;

/** Copies lines to a collector. The file is the record, so a collector that is slow or absent holds nothing up. */
export class Forwarder {
  private running: { to: Collector; child: ChildProcess } | undefined;
  private retryAt = 0;

  constructor(private readonly chosen: () => Collector | undefined) {}

  /** False where the line was wanted there, and is lost. */
  send(verdict: Verdict, line: string): boolean {
    const to = this.chosen();
    if (this.running && this.running.to !== to) {
      this.running.child.stdin?.end();
      this.running = undefined;
    }
    if (!to) return true;
    const input = (this.running ?? this.start(to))?.child.stdin;
    if (!input || input.writableLength > MOST_WAITING) return false;
    input.write(PRIORITIES[to][verdict] + line);
    return true;
  }

  private start(to: Collector): Forwarder['running'] {
    if (performance.now() < this.retryAt) return undefined;
    const failed = (): void => {
      this.running = undefined;
      this.retryAt = performance.now() + RETRY;
      console.error(`${to} takes no decisions: ${COMMANDS[to][0]} is missing, or finds nothing listening`);
    };
    try {
      const child = spawnBare(COMMANDS[to]);
      const onEnd = (): unknown => this.running?.child === child && failed();
      child.on('error', onEnd).on('exit', onEnd).stdin?.on('error', ignore);
      this.running = { to, child };
    } catch {
      failed();
    }
    return this.running;
  }
}
