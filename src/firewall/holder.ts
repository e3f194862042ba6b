// The kernel deletes an owned table when the process that made it ends, and lets no other touch it until then. That
// process is an `nft -i` of its own, which outlives the daemon and takes its commands from a FIFO.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { inspect, remove, rootOwned, writeAtomically } from '../host/files/files.js';
import { makeFifo, openFifo } from '../host/kernel/events.js';
import { paths } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import { isAlive, pidOf, processesOf, processFile, type Stamp, signal, stampOf } from '../host/processes.js';
import { SYSTEM_PATH } from '../host/programs/run.js';
import { waitUntil } from '../host/wait.js';

const INPUT = `${paths.runtime}/tables.fifo`;
/** For the standalone rollback. */
const STAMP_FILE = `${paths.runtime}/tables.pid`;
const ERRORS = `${paths.runtime}/tables.log`;

/** `systemctl kill` signals every process of a unit. So under systemd, which sets this variable, it gets a scope of its own. */
function holderCommand(): [string, ...string[]] {
  if (!process.env.INVOCATION_ID) return ['nft', '-i'];
  const name = [`--unit=agentguard-tables-${randomBytes(4).toString('hex')}`, '--description=agentguard owned tables'];
  // A shutdown must not stop it. systemd-run becomes nft, and keeps its PID.
  return ['systemd-run', '--scope', '--quiet', '--collect', ...name, '--property=DefaultDependencies=no', 'nft', '-i'];
}

function readsInput(pid: number): boolean {
  try {
    const [its, ours] = [fs.statSync(`/proc/${pid}/fd/0`), inspect(INPUT)];
    return its.ino === ours?.ino && its.dev === ours.dev;
  } catch {
    return false;
  }
}

export class Holder {
  private constructor(readonly stamp: Stamp) {
    writeAtomically(STAMP_FILE, `${stamp}\n`, rootOwned(0o644));
  }

  /** By what it reads, since a daemon may have been killed before it could write the file. */
  static find(): Holder | undefined {
    const found = processesOf(0).find(
      ({ pid }) => processFile(pid, 'cmdline').endsWith('nft\0-i\0') && readsInput(pid),
    );
    const stamp = found && stampOf(found.pid);
    return stamp ? new Holder(stamp) : undefined;
  }

  static async start(): Promise<Holder> {
    remove(INPUT);
    makeFifo(INPUT);
    // It holds the FIFO open for writing too, and so never reads its end.
    const [input, errors] = [fs.openSync(INPUT, 'r+'), fs.openSync(ERRORS, 'w', 0o600)];
    // nft would keep a history file in its home.
    const env = { PATH: SYSTEM_PATH, HOME: '/nonexistent' };
    const [program, ...args] = holderCommand();
    const nft = spawn(program, args, { detached: true, cwd: '/', env, stdio: [input, 'ignore', errors] });
    for (const descriptor of [input, errors]) fs.closeSync(descriptor);
    await once(nft, 'spawn');
    const stamp = stampOf(nft.pid as number);
    if (!stamp) throw new Error(`nft -i has ended. See ${ERRORS}`);
    return new Holder(stamp);
  }

  /** With the daemon stopped. The owned tables go with it. */
  static async end(): Promise<void> {
    const stamp = Holder.find()?.stamp;
    if (stamp) signal(pidOf(stamp), 'SIGKILL');
    if (stamp && !(await waitUntil(() => !isAlive(stamp), 10_000))) throw new Problem('nft -i does not end.');
    for (const file of [INPUT, STAMP_FILE, ERRORS]) remove(file);
  }

  load(file: string): void {
    this.send(`include "${file}"`);
  }

  drop(table: string): void {
    this.send(`delete table inet ${table}`);
  }

  private send(command: string): void {
    const input = openFifo(INPUT);
    try {
      fs.writeSync(input, `${command}\n`);
    } finally {
      fs.closeSync(input);
    }
  }
}
