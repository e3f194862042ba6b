// Which of a caller's descriptors above 2 a launch gets, and the variable that tells the launch of them.
import fs from 'node:fs';
import { processFile } from './processes.js';

/** Its value is a random token, and then the numbers, with spaces between. */
export const DESCRIPTORS_VARIABLE = 'AGENTGUARD_DESCRIPTORS';

export interface Offer {
  token: string;
  numbers: number[];
}

export function parseOffer(value = ''): Offer {
  const [token = '', ...numbers] = value.split(' ');
  return { token, numbers: numbers.map(Number).filter((number) => Number.isInteger(number) && number > 2) };
}

/** A socket would keep its maker's UID and so pass the table, and a directory would lead out of the view. */
export function mayPass(descriptor: number): boolean {
  try {
    const stats = fs.fstatSync(descriptor);
    return stats.isFIFO() || stats.isFile();
  } catch {
    return false;
  }
}

/** Undefined unless it is a pipe with no name. */
export function pipeOf(descriptor: number): { name: string; writes: boolean } | undefined {
  const name = fs.readlinkSync(`/proc/self/fd/${descriptor}`);
  const flags = /^flags:\s(\d+)$/m.exec(processFile(process.pid, `fdinfo/${descriptor}`))?.[1] ?? '';
  return name.startsWith('pipe:') ? { name, writes: (Number.parseInt(flags, 8) & 3) !== 0 } : undefined;
}

/**
 * Those that this process was started with and may pass on. It must have no file of its own open. Node leaves no mark
 * on them, so a pipe of which both ends are here is taken for one of Node's.
 */
export function inheritedDescriptors(): number[] {
  const open = fs
    .readdirSync('/proc/self/fd')
    .map(Number)
    .filter((number) => number > 2 && mayPass(number))
    .map((number) => ({ number, pipe: pipeOf(number) }));
  return open
    .filter(({ pipe }) => !pipe || !open.some((one) => one.pipe?.name === pipe.name && one.pipe.writes !== pipe.writes))
    .map(({ number }) => number);
}

/** What follows the three standard streams in a child's `stdio`, for it to have these under the same numbers. */
export const furtherStdio = (numbers: number[]): (number | 'ignore')[] =>
  Array.from({ length: Math.max(2, ...numbers) - 2 }, (_, index) =>
    numbers.includes(index + 3) ? index + 3 : 'ignore',
  );
