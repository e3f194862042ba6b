import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { paths } from '../paths.js';
import { Problem } from '../problem.js';
import { findProgram, held } from '../programs/run.js';
import { inspect, remove } from './files.js';

// The lock belongs to the open file, which outlives flock(1) and dies with us.
function flock(descriptor: number, seconds: number): boolean {
  const program = findProgram('flock');
  if (!program) throw new Problem('flock is missing.', 'Install the package util-linux.');
  for (;;) {
    const { status, signal } = spawnSync(program, ['-w', `${seconds}`, '3'], {
      stdio: ['ignore', 'ignore', 'ignore', descriptor],
    });
    if (!signal) return status === 0;
    if (!held.isFinishing) throw new Problem(`${signal} came while waiting for another agentguard command.`);
  }
}

function acquire(onWait: () => void): number {
  for (;;) {
    // Mode 0600: whoever can open the file can hold the lock.
    const descriptor = fs.openSync(paths.lock, 'a', 0o600);
    if (!flock(descriptor, 0)) {
      onWait();
      if (!flock(descriptor, 120)) {
        throw new Problem(
          'another agentguard command has been changing this host for two minutes.',
          'Try again when it has ended.',
        );
      }
    }
    // The holder deletes the file when it is done, and a lock on a deleted file keeps nobody out.
    if (inspect(paths.lock)?.ino === fs.fstatSync(descriptor).ino) return descriptor;
    fs.closeSync(descriptor);
  }
}

/** Runs work while no other agentguard command changes the host. */
export async function withLock<T>(work: () => Promise<T>, onWait: () => void): Promise<T> {
  const descriptor = acquire(onWait);
  held.lock = descriptor;
  try {
    return await work();
  } finally {
    held.lock = undefined;
    remove(paths.lock);
    fs.closeSync(descriptor);
  }
}
