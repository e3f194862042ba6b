import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { paths, profilePaths } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import { signal } from '../host/processes.js';
import { SYSTEM_PATH } from '../host/programs/run.js';
import type { RunRecord } from '../host/run-records.js';
import { relayService } from '../host/services/services.js';
import { waitUntil } from '../host/wait.js';
import { relayStatus } from '../relay/control/client.js';

const START_TIME = 60_000;
const STOP_TIME = 3000;
const OUTPUT_KEPT = 2000;

/** A run's relay under its restart loop. It ends with the process that made it, and no signal of the terminal reaches it. */
export class RunRelay {
  private readonly name: string;
  private readonly loop: ChildProcess;
  private readonly ended: Promise<unknown>;
  private isOver = false;
  private output = '';

  constructor({ profile, base }: RunRecord) {
    this.name = profile.name;
    const inherited = base ? [openSync(profilePaths(base).secrets, 'r')] : [];
    const command = ['/bin/bash', `${paths.program}/templates/program/restart-loop.sh`, relayService(profile.name)];
    this.loop = spawn('setpriv', ['--pdeathsig', 'KILL', '--', ...command], {
      detached: true,
      cwd: '/',
      env: { PATH: SYSTEM_PATH },
      stdio: ['ignore', 'pipe', 'pipe', ...inherited],
    });
    for (const descriptor of inherited) closeSync(descriptor);
    for (const stream of [this.loop.stdout, this.loop.stderr])
      stream?.on('data', (chunk) => (this.output = (this.output + chunk).slice(-OUTPUT_KEPT)));
    this.ended = once(this.loop, 'close')
      .catch(() => {})
      .then(() => (this.isOver = true));
  }

  async ready(): Promise<void> {
    const hasFailed = (): boolean => this.isOver || this.output.includes('cannot start');
    const isSettled = async (): Promise<boolean> => hasFailed() || (await relayStatus(this.name)) !== undefined;
    if ((await waitUntil(isSettled, START_TIME, 4)) && !hasFailed()) return;
    throw new Problem(`the run's relay does not start. It said:\n${this.output.trim().split('\n')[0]}`);
  }

  async stop(): Promise<void> {
    const send = (name: NodeJS.Signals): unknown => this.isOver || (this.loop.pid && signal(-this.loop.pid, name));
    const deadline = setTimeout(send, STOP_TIME, 'SIGKILL');
    send('SIGTERM');
    await this.ended;
    clearTimeout(deadline);
  }
}
