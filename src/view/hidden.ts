import fs from 'node:fs';
import { resolve } from 'node:path';
import type { Account } from '../host/accounts.js';
import { exists, inspect, unlessMissing } from '../host/files/files.js';
import { isWithin, paths } from '../host/paths.js';
import { findProgram, tryRun } from '../host/programs/run.js';
import type { Identity } from '../host/site.js';
import { isInert, template } from '../host/templates.js';

/** Why this host cannot give a sandbox the view, or undefined where it can. */
export async function viewObstacle({ uid, gid }: Identity): Promise<string | undefined> {
  if (!findProgram('bwrap')) return 'bubblewrap is not installed';
  const become = [`--reuid=${uid}`, `--regid=${gid}`, '--clear-groups', '--no-new-privs'];
  const view = [
    '--unshare-user',
    '--unshare-pid',
    '--unshare-ipc',
    '--ro-bind',
    '/',
    '/',
    '--dev',
    '/dev',
    '--proc',
    '/proc',
  ];
  const { ok, stderr } = await tryRun(['setpriv', ...become, 'bwrap', ...view, '/bin/sh', '-c', ':']);
  return ok ? undefined : `this host forbids what it needs (${stderr.split(/\n|\. /)[0]})`;
}

// Homes, other disks, and the places where sockets, mail and our own state are kept.
const HIDDEN = ['/home', '/root', '/run', '/tmp', '/var/tmp', '/mnt', '/media', '/var/spool', '/var/mail', '/var/snap'];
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
