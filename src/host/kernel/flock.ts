import fs from 'node:fs';
import { codeOf } from '../problem.js';
import { libc } from './libc.js';

const LOCK_EX = 2;
const LOCK_NB = 4;

/** Blocks until no other process holds the file, and then holds it until this one ends. */
export function holdForLife(path: string): void {
  libc('flock', fs.openSync(path, 'a', 0o600), LOCK_EX);
}

/** Never waits. Gives a descriptor that holds the lock until it is closed, or undefined where another holds it. */
export function tryLock(path: string): number | undefined {
  // Mode 0600: whoever can open the file can hold the lock.
  const descriptor = fs.openSync(path, 'a', 0o600);
  try {
    libc('flock', descriptor, LOCK_EX | LOCK_NB);
    return descriptor;
  } catch (error) {
    fs.closeSync(descriptor);
    if (codeOf(error) === 'EAGAIN') return undefined;
    throw error;
  }
}
