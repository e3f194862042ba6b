import { writeFileSync } from 'node:fs';
import { listDirectory, remove, unlessMissing } from '../host/files/files.js';
import { paths } from '../host/paths.js';
import { stampOf } from '../host/processes.js';

/** With its birth, so that the mark of a killed verify is worth nothing to the next owner of the PID. */
const markOf = (pid: number): string => `trial-${stampOf(pid)?.replace(' ', '-')}`;

/** Meanwhile the daemon logs this process's launches as trials, and neither counts nor limits them. */
export async function asTrial<T>(work: () => Promise<T>): Promise<T> {
  for (const name of listDirectory(paths.runtime))
    if (name.startsWith('trial-') && name !== markOf(Number(name.split('-')[1]))) remove(`${paths.runtime}/${name}`);
  const mark = `${paths.runtime}/${markOf(process.pid)}`;
  unlessMissing(() => writeFileSync(mark, '', { mode: 0o600 }));
  try {
    return await work();
  } finally {
    remove(mark);
  }
}
