import fs from 'node:fs';
import { libc } from '../../host/kernel/libc.js';
import { codeOf } from '../../host/problem.js';
import { waitUntil } from '../../host/wait.js';

const EXCLUSIVE_WITHOUT_WAITING = 6;
const PATIENCE_MS = 10_000;

function tryLock(path: string): number | undefined {
  const descriptor = fs.openSync(path, 'r');
  try {
    libc('flock', descriptor, EXCLUSIVE_WITHOUT_WAITING);
    // The last holder may have replaced the file, and a lock on the old one keeps nobody out.
    if (fs.fstatSync(descriptor).ino === fs.statSync(path).ino) return descriptor;
  } catch (error) {
    if (codeOf(error) !== 'EAGAIN') {
      fs.closeSync(descriptor);
      throw error;
    }
  }
  fs.closeSync(descriptor);
  return undefined;
}

/** The lock is on the file itself, so it leaves nothing behind and ends with the process. */
export async function withFileLock<T>(path: string, work: () => Promise<T>): Promise<T> {
  let descriptor: number | undefined;
  await waitUntil(() => {
    descriptor = tryLock(path);
    return descriptor !== undefined;
  }, PATIENCE_MS);
  if (descriptor === undefined) throw new Error('another `agentguard start` is refreshing it, and may be suspended');
  try {
    return await work();
  } finally {
    fs.closeSync(descriptor);
  }
}
