// Waiting on descriptors that Node has no stream for.
import fs from 'node:fs';
import { codeOf } from '../problem.js';
import { isAlive, pidOf, type Stamp } from '../processes.js';
import { AT_FDCWD, koffi, syscall } from './libc.js';

export type Cancel = () => void;

/** koffi ends a poll whose handle is collected. */
const polls = new Set<object>();

/** Calls back once in each turn of the event loop in which there is something to read, or an error to collect. */
export function onReadable(descriptor: number, read: () => void): Cancel {
  const hear = (status: unknown): void => {
    // libuv stops a poll that reports an error, such as a netlink socket's overflow.
    if (Number(status) < 0) poll.start({ readable: true }, hear);
    // koffi calls in a way that settles no promise and reports no exception.
    setImmediate(() => polls.has(poll) && read());
  };
  const poll = koffi().node.poll(descriptor, { readable: true }, hear);
  polls.add(poll);
  return () => polls.delete(poll) && poll.close();
}

/** Before Linux 5.3 the end of a stranger's process can only be looked for. */
const LOOK_AGAIN = 200;

/** Calls back once, and never at once, when a process that need not be our child has ended. */
export function onExit(stamp: Stamp, ended: () => void): Cancel {
  let release: Cancel | undefined;
  const cancel = (): void => {
    release?.();
    release = undefined;
  };
  const finish = (): void => {
    cancel();
    ended();
  };
  let descriptor: number | undefined;
  try {
    descriptor = syscall('pidfd_open', pidOf(stamp), 0);
  } catch (error) {
    if (!['ESRCH', 'ENOENT', 'EINVAL', 'ENOSYS', 'EPERM'].includes(`${codeOf(error)}`)) throw error;
  }
  // Asked after the opening, which could have met a later process with that PID.
  const isRunning = isAlive(stamp);
  const timer = (): Cancel => {
    const looking = setInterval(() => isAlive(stamp) || finish(), isRunning ? LOOK_AGAIN : 0);
    return () => clearInterval(looking);
  };
  const stop = isRunning && descriptor !== undefined ? onReadable(descriptor, finish) : timer();
  release = (): void => {
    stop();
    if (descriptor !== undefined) fs.closeSync(descriptor);
  };
  return cancel;
}

/** Makes a FIFO that only root can open, unless one is there. */
export function makeFifo(path: string): void {
  if (fs.lstatSync(path, { throwIfNoEntry: false })?.isFIFO()) return;
  fs.rmSync(path, { force: true });
  syscall('mknodat', AT_FDCWD, path, fs.constants.S_IFIFO | 0o600, 0);
}

/** For both directions, so that the opening waits for nobody, a write raises no SIGPIPE, and a read meets no end. */
export const openFifo = (path: string): number => fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_NONBLOCK);

/** Gives the number of bytes, which is 0 where there are none yet. */
export function readAvailable(descriptor: number, buffer: Buffer): number {
  try {
    return fs.readSync(descriptor, buffer);
  } catch (error) {
    if (codeOf(error) === 'EAGAIN') return 0;
    throw error;
  }
}
