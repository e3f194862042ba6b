// Without the view there is no PID namespace to end a launch's processes with it. So launch.sh sets the limit on file
// locks, which Linux has long ignored, to the PID of its sudo. Every descendant inherits that mark and none can raise it.
import { setTimeout as sleep } from 'node:timers/promises';
import { processesOf, processFile, signal } from '../../host/processes.js';

const MOST_ROUNDS = 50;
/** A look at /proc misses a process that forks and whose parent ends meanwhile. */
const EMPTY_LOOKS = 2;

const markOf = (pid: number): number => Number(/^Max file locks +\d+ +(\d+)/m.exec(processFile(pid, 'limits'))?.[1]);

/** Ends each process of a sandbox whose mark names none of the launches that `running` gives. */
export async function endStrays(uid: number, running: () => number[]): Promise<void> {
  for (let round = 0, empty = 0; round < MOST_ROUNDS && empty < EMPTY_LOOKS; round++) {
    const strays = processesOf(uid).filter(({ pid }) => markOf(pid) > 0 && !running().includes(markOf(pid)));
    for (const { pid } of strays) signal(pid, 'SIGKILL');
    empty = strays.length > 0 ? 0 : empty + 1;
    await sleep(1);
  }
}
