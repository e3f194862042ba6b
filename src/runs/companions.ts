// The processes that serve one run. Each ends when its supervisor does, and no signal of the terminal reaches it.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { paths, profilePaths } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import { type Command, SYSTEM_PATH } from '../host/programs/run.js';
import type { RunRecord } from '../host/run-records.js';
import { relayService } from '../host/services/services.js';
import { waitUntil } from '../host/wait.js';
import { relayStatus } from '../relay/control/client.js';

const START_TIME = 60_000;
const STOP_TIME = 3000;
const WORDS_KEPT = 2000;

export class Companion {
  private readonly child: ChildProcess;
  readonly ended: Promise<unknown>;
  private isOver = false;
  /** The last of what it has printed. */
  said = '';

  constructor(
    private readonly title: string,
    command: Command,
    ...descriptors: number[]
  ) {
    this.child = spawn('setpriv', ['--pdeathsig', 'KILL', '--', ...command], {
      detached: true,
      cwd: '/',
      // nft would keep a history file in its home.
      env: { PATH: SYSTEM_PATH, HOME: '/nonexistent' },
      stdio: ['pipe', 'pipe', 'pipe', ...descriptors],
    });
    this.child.stdin?.on('error', () => {});
    for (const stream of [this.child.stdout, this.child.stderr])
      stream?.on('data', (chunk) => {
        this.said = (this.said + chunk).slice(-WORDS_KEPT);
      });
    this.ended = once(this.child, 'close')
      .catch(() => {})
      .then(() => {
        this.isOver = true;
      });
  }

  send(text: string): void {
    this.child.stdin?.write(text);
  }

  async until(isReady: () => boolean | Promise<boolean>): Promise<void> {
    if ((await waitUntil(() => this.isOver || isReady(), START_TIME, 4)) && !this.isOver) return;
    throw new Problem(`${this.title} does not start. It said:\n${this.said.trim()}`);
  }

  async stop(): Promise<void> {
    const deadline = setTimeout(() => this.signal('SIGKILL'), STOP_TIME);
    this.signal('SIGTERM');
    await this.ended;
    clearTimeout(deadline);
  }

  private signal(signal: NodeJS.Signals): void {
    try {
      if (!this.isOver && this.child.pid) process.kill(-this.child.pid, signal);
    } catch {
      // It has ended, and we are yet to hear of it.
    }
  }
}

const script = (name: string, argument: string): Command => [
  '/bin/bash',
  `${paths.program}/templates/${name}`,
  argument,
];

export function startRelay({ profile, base }: RunRecord): Companion {
  const inherited = base ? [openSync(profilePaths(base).secrets, 'r')] : [];
  const relay = new Companion(
    "the run's relay",
    script('program/restart-loop.sh', relayService(profile.name)),
    ...inherited,
  );
  for (const descriptor of inherited) closeSync(descriptor);
  return relay;
}

export const awaitRelay = (relay: Companion, { profile }: RunRecord): Promise<void> =>
  relay.until(async () => {
    if (relay.said.includes('cannot start')) throw new Problem(relay.said.split('\n')[0] as string);
    return (await relayStatus(profile.name)) !== undefined;
  });

export const startRegistrar = ({ profile }: RunRecord): Companion =>
  new Companion("the run's registrar", script('registrar.sh', profilePaths(profile.name).state));
