import fs from 'node:fs';
import { dirname } from 'node:path';
import { unlessMissing } from '../../host/files/files.js';
import { Problem, printable } from '../../host/problem.js';

export function isRootsAlone(path: string): boolean {
  const { uid, mode } = fs.statSync(path);
  return uid === 0 && (mode & 0o022) === 0;
}

/** Of a file that exists, itself or a directory on the way to it where others than root could put another. */
export function openPlaceOf(path: string): string | undefined {
  for (const start of [fs.realpathSync(path), dirname(path)]) {
    for (let place = start; place !== '/'; place = dirname(place)) if (!isRootsAlone(place)) return place;
  }
  return undefined;
}

/** It runs as the relay's user, so whoever could change it could answer for the operator. */
export function checkNotifier([program]: string[]): void {
  if (program === undefined) return;
  const subject = `approvals.notify names ${printable(program)}`;
  const stats = unlessMissing(() => fs.statSync(program));
  if (!stats?.isFile() || !(stats.mode & 0o001))
    throw new Problem(`${subject}, which is no program that the relay can run.`, 'Put it there, with mode 755.');
  const place = openPlaceOf(program);
  if (place)
    throw new Problem(
      `${subject}, and others than root can change ${printable(place)}.`,
      'Put a copy that belongs to root in /usr/local/bin, and name that.',
    );
}
