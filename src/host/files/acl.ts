import { run } from '../programs/run.js';

async function listAcl(path: string): Promise<string[]> {
  return (await run(['getfacl', '--omit-header', '--numeric', '--no-effective', '--absolute-names', '--', path])).split(
    '\n',
  );
}

/** The named-user entries of a path's ACL, such as `user:1000:r-x` and `default:user:1000:r--`. */
export async function namedEntries(path: string): Promise<string[]> {
  return (await listAcl(path)).filter((line) => /^(default:)?user:\d+:/.test(line));
}

/** Lets these users read a directory and its files, present and future. */
export async function grantReading(directory: string, uids: number[]): Promise<void> {
  const entries = uids.flatMap((uid) => [`user:${uid}:rX`, `default:user:${uid}:r`]);
  await run(['setfacl', '--recursive', '--physical', '--remove-all', '--modify', entries.join(','), '--', directory]);
}

export async function grant(path: string, entry: string): Promise<void> {
  await run(['setfacl', '--physical', '--no-mask', '--modify', entry, '--', path]);
}

/** Takes a user out of a path's ACL. With the last named entry the mask goes too, which leaves the plain mode. */
export async function revoke(path: string, uid: number): Promise<void> {
  const named = (await listAcl(path)).filter((line) => /^(user|group):\d+:|^default:/.test(line));
  const others = named.filter((line) => !line.startsWith(`user:${uid}:`));
  if (others.length === named.length) return;
  await run([
    'setfacl',
    '--physical',
    ...(others.length > 0 ? ['--no-mask', '--remove', `user:${uid}`] : ['--remove-all']),
    '--',
    path,
  ]);
}
