import { AT_FDCWD, libc } from './libc.js';

const NANOSECONDS = 1_000_000_000n;

/** Node cannot set a time to the nanosecond. */
export function setModified(path: string, nanoseconds: bigint): void {
  const fraction = ((nanoseconds % NANOSECONDS) + NANOSECONDS) % NANOSECONDS;
  const time = [(nanoseconds - fraction) / NANOSECONDS, fraction];
  libc('utimensat', AT_FDCWD, path, Buffer.from(new BigInt64Array([...time, ...time]).buffer), 0);
}
