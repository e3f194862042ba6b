// What verify keeps on the host while it runs. Each name holds the process's PID and birth, so that what a killed verify
// left is known as such, and is worth nothing to the next owner of the PID.
import { mkdtempSync, realpathSync, writeFileSync } from 'node:fs';
import { exists, inspect, listDirectory, remove, unlessMissing } from './files/files.js';
import { removeUntrusted } from './files/remove-tree.js';
import { paths } from './paths.js';
import { stampOf } from './processes.js';

export const TRIAL_PLACES = ['/tmp', '/var/tmp'];
const DIRECTORY = 'agentguard-verify';
const MARK = 'trial';

const nameOf = (prefix: string, pid: number): string => `${prefix}-${stampOf(pid)?.replace(' ', '-')}`;

function leftIn(place: string, prefix: string): string[] {
  return listDirectory(place)
    .filter((name) => name.startsWith(`${prefix}-`) && inspect(`${place}/${name}`)?.uid === 0)
    .filter((name) => !`${name}-`.startsWith(`${nameOf(prefix, Number.parseInt(name.slice(prefix.length + 1), 10))}-`))
    .map((name) => `${place}/${name}`);
}

export const makeTrialDirectory = (place: string): string =>
  mkdtempSync(`${realpathSync(place)}/${nameOf(DIRECTORY, process.pid)}-`);

export const leftTrialDirectories = (): string[] => TRIAL_PLACES.flatMap((place) => leftIn(place, DIRECTORY));

export const isAnyTrial = (): boolean => listDirectory(paths.runtime).some((name) => name.startsWith(`${MARK}-`));

export const isTrial = (pid: number): boolean => exists(`${paths.runtime}/${nameOf(MARK, pid)}`);

/** Meanwhile the daemon logs this process's launches as trials, and neither counts nor limits them. */
export async function asTrial<T>(work: () => Promise<T>): Promise<T> {
  for (const path of [...leftIn(paths.runtime, MARK), ...leftTrialDirectories()]) removeUntrusted(path);
  const mark = `${paths.runtime}/${nameOf(MARK, process.pid)}`;
  unlessMissing(() => writeFileSync(mark, '', { mode: 0o600 }));
  try {
    return await work();
  } finally {
    remove(mark);
  }
}
