import fs from 'node:fs';
import { Directory } from '../host/files/directory.js';
import { unlessMissing } from '../host/files/files.js';
import { paths } from '../host/paths.js';
import { ROTATION } from '../relay/log/decision-log.js';
import type { LaunchLine } from './launches.js';

const MOST_BYTES = 8 * 1024 * 1024;
/** Holds the lines of the few hundred launches that can be under way when the daemon is killed. */
const TAIL = 1024 * 1024;
const { O_RDWR, O_APPEND, O_CREAT, O_NOFOLLOW } = fs.constants;

/** The directory above is the relay's, which could put another in the place of root's. */
function inLogDirectory<T>(work: (directory: Directory) => T): T {
  const directory = Directory.trusted(paths.logs).use((logs) => logs.below('launches'));
  if (!directory) throw new Error('the directory of the launch logs is missing');
  return directory.use(() => {
    if (directory.stats().uid !== 0) throw new Error("the directory of the launch logs is not root's");
    return work(directory);
  });
}

function rotate(directory: Directory, name: string): void {
  for (let age = ROTATION.files - 1; age > 0; age--)
    unlessMissing(() => directory.rename(age > 1 ? `${name}.${age - 1}` : name, `${name}.${age}`));
}

function lastBytes(descriptor: number, most: number): string {
  const { size } = fs.fstatSync(descriptor);
  const bytes = Buffer.allocUnsafe(Math.min(size, most));
  return bytes.toString('utf8', 0, fs.readSync(descriptor, bytes, 0, bytes.length, size - bytes.length));
}

function withLog<T>(directory: Directory, name: string, work: (descriptor: number) => T): T {
  const descriptor = fs.openSync(directory.pathOf(name), O_RDWR | O_APPEND | O_CREAT | O_NOFOLLOW, 0o640);
  try {
    return work(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Throws unless the whole line is in the file. */
export function writeLaunchLine(fields: Omit<LaunchLine, 'version' | 'time'>): void {
  const line = `${JSON.stringify({ version: 1, time: new Date().toISOString(), ...fields })}\n`;
  const name = `${fields.profile}.jsonl`;
  inLogDirectory((directory) => {
    if ((directory.stats(name)?.size ?? 0) + line.length >= MOST_BYTES) rotate(directory, name);
    // A full disk may have left half a line.
    withLog(directory, name, (log) => fs.writeFileSync(log, /^\n?$/.test(lastBytes(log, 1)) ? line : `\n${line}`));
  });
}

/** The end of a profile's log, as text. */
export const recentLaunchLines = (profile: string): string =>
  inLogDirectory((directory) =>
    [`${profile}.jsonl.1`, `${profile}.jsonl`]
      .filter((name) => directory.stats(name))
      .map((name) => withLog(directory, name, (log) => lastBytes(log, TAIL)))
      .join(''),
  );
