import { run } from './run.js';

/** The named-user entries of a path's ACL, such as `user:1000:r-x` and `default:user:1000:r--`. */
export async function namedEntries(path: string): Promise<string[]> {
  const text = await run(['getfacl', '--omit-header', '--numeric', '--no-effective', '--absolute-names', '--', path]);
  return text.split('\n').filter((line) => /^(default:)?user:\d+:/.test(line));
}

/** Lets these users read a directory and its files, present and future. */
export async function grantReading(directory: string, uids: number[]): Promise<void> {
  const entries = uids.flatMap((uid) => [`user:${uid}:rX`, `default:user:${uid}:r`]);
  await run(['setfacl', '--recursive', '--physical', '--remove-all', '--modify', entries.join(','), '--', directory]);
}
