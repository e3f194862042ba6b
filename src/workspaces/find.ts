import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setPriority } from 'node:os';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Directory, RawName } from '../host/files/directory.js';
import { SYSTEM_PATH } from '../host/programs/run.js';

/** The open directory, which find gets as a descriptor, so that a rename above it changes nothing. */
const TOP = '/proc/self/fd/3/.';
const NICENESS = 10;
const MOST_MILLISECONDS = 2;

/** Names that show a git directory or the way to one. */
export const GIT_MARKS: string[] = ['-name', '.git', '-o', '-name', 'refs', '-o', '-name', 'commondir'];

/**
 * Calls back with the relative path of each entry that passes find's tests. The walk has a process of its own, follows
 * no link, and leaves the event loop free. An entry that goes away meanwhile is no failure.
 */
export async function findIn(root: Directory, tests: string[], meet: (path: RawName) => void): Promise<void> {
  const find = spawn('find', [TOP, '(', ...tests, ')', '-print0'], {
    env: { PATH: SYSTEM_PATH, LC_ALL: 'C' },
    cwd: '/',
    stdio: ['ignore', 'pipe', 'ignore', root.descriptor],
  });
  await once(find, 'spawn');
  const ending = once(find, 'close');
  try {
    setPriority(find.pid as number, NICENESS);
  } catch {
    // It has ended already.
  }
  let rest = '';
  for await (const chunk of find.stdout?.setEncoding('latin1') ?? []) {
    const paths = (rest + chunk).split('\0');
    rest = paths.pop() as string;
    let began = performance.now();
    for (const path of paths) {
      meet(path.slice(TOP.length + 1));
      if (performance.now() - began > MOST_MILLISECONDS) began = await nextTurn().then(() => performance.now());
    }
  }
  const [, signal] = await ending;
  if (signal) throw new Error(`find was killed with ${signal}`);
}
