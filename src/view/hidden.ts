import fs from 'node:fs';
import { resolve } from 'node:path';
import type { Account } from '../host/accounts.js';
import { exists, inspect, unlessMissing } from '../host/files/files.js';
import { isWithin, paths } from '../host/paths.js';
import { isInert, template } from '../host/templates.js';

// Homes, other disks, and the places where sockets, mail and our own state are kept.
export const HIDDEN: string[] = [
  '/home',
  '/root',
  '/run',
  '/tmp',
  '/var/tmp',
  '/mnt',
  '/media',
  '/var/spool',
  '/var/mail',
  '/var/snap',
];
const SYSTEM =
  /^\/($|(usr|usr\/local|opt|srv|var|var\/lib|var\/empty)$|(bin|sbin|lib\w*|etc|dev|proc|sys|usr\/s?bin)(\/|$))/;

/** The directories that the view shows empty. */
export function hiddenDirectories(accounts: Account[]): string[] {
  const people = accounts.filter(({ uid }) => uid >= 1000 && uid !== 65534);
  const real = [...HIDDEN, ...people.map(({ home }) => home)]
    .flatMap((path) => unlessMissing(() => fs.realpathSync(path)) ?? [])
    .filter((path) => inspect(path)?.isDirectory() && !SYSTEM.test(path) && isInert(path));
  const all = [...new Set([...real, paths.state])];
  return all.filter((path) => !all.some((other) => other !== path && isWithin(path, other)));
}

/** Where /etc/resolv.conf points, if that is a place that the view hides. */
export function hiddenResolverFile(hidden: string[]): string | undefined {
  if (!inspect('/etc/resolv.conf')?.isSymbolicLink()) return undefined;
  const target = resolve('/etc', fs.readlinkSync('/etc/resolv.conf')).replace(/^\/var\/run\//, '/run/');
  return isInert(target) && hidden.some((directory) => isWithin(target, directory)) ? target : undefined;
}

/** The sockets, or their directories, whose services would look a name up or start a program for the sandbox. */
export const hostSocketPaths = (): string[] => template('firewall/host-sockets').trim().split('\n');
export const hostSockets = (): string[] => hostSocketPaths().filter(exists);
