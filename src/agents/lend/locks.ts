// A refresh token can be spent once, so only one process may refresh at a time.
import fs from 'node:fs';
import { inspect, remove, unlessMissing } from '../../host/files/files.js';
import { libc } from '../../host/kernel/libc.js';
import { codeOf } from '../../host/problem.js';
import { waitUntil } from '../../host/wait.js';

const EXCLUSIVE_WITHOUT_WAITING = 6;
const PATIENCE_MS = 10_000;
/** An agent's lock is touched while it is held, so one this old was left by a crash. */
const STALE_MS = 60_000;
const TOUCH_MS = 2000;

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

/** Keeps out another `start`. The lock is on the file itself, so it leaves nothing behind and ends with the process. */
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

function tryMake(directory: string): boolean {
  const held = inspect(directory);
  if (held && Date.now() - held.mtimeMs > STALE_MS) remove(directory);
  try {
    fs.mkdirSync(directory);
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false;
    throw error;
  }
}

/** Keeps out the operator's own agent, which would empty its sign-in if its refresh came second. */
export async function withAgentLock<T>(directory: string, work: () => Promise<T>): Promise<T> {
  if (!(await waitUntil(() => tryMake(directory), PATIENCE_MS))) throw new Error('your own agent is refreshing it');
  const touch = setInterval(() => unlessMissing(() => fs.utimesSync(directory, new Date(), new Date())), TOUCH_MS);
  try {
    return await work();
  } finally {
    clearInterval(touch);
    remove(directory);
  }
}
