// Extended attributes of an open file. fgetxattr and its kin refuse an O_PATH descriptor, so these go through /proc.
import { codeOf } from '../problem.js';
import { libc } from './libc.js';

/** The kernel allocates and clears as much as it is offered, so the largest size is tried only when it is needed. */
const USUAL_SIZE = 512;
const LARGEST_SIZE = 65_536;

const pathOf = (descriptor: number): string => `/proc/self/fd/${descriptor}`;

/** Undefined where the file has no such attribute, or its file system has none at all. */
export function getAttribute(descriptor: number, name: string, room = USUAL_SIZE): Buffer | undefined {
  const value = Buffer.allocUnsafe(room);
  try {
    return value.subarray(0, libc('getxattr', pathOf(descriptor), name, value, room));
  } catch (error) {
    if (codeOf(error) === 'ERANGE' && room < LARGEST_SIZE) return getAttribute(descriptor, name, LARGEST_SIZE);
    if (codeOf(error) === 'ENODATA' || codeOf(error) === 'ENOTSUP') return undefined;
    throw error;
  }
}

export function setAttribute(descriptor: number, name: string, value: Buffer): void {
  libc('setxattr', pathOf(descriptor), name, value, value.length, 0);
}
