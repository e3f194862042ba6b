// Ubuntu lets only programs with an AppArmor profile use user namespaces. There the view is built by a copy of bubblewrap
// that has one.
import fs from 'node:fs';
import { grant } from '../host/files/acl.js';
import { listDirectory, readText, remove } from '../host/files/files.js';
import { paths } from '../host/paths.js';
import { run, tryRun } from '../host/programs/run.js';
import { template } from '../host/templates.js';

export const PROFILE = 'agentguard-view';
const KERNEL = '/sys/kernel/security/apparmor';
/** Where a boot leaves the compiled profile. */
const CACHE = '/var/cache/apparmor';

export const profileText = (): string => template(`apparmor/${PROFILE}`);

/** Empty where AppArmor is off, or this container may not see it. */
function loadedProfiles(): string[] {
  try {
    return fs.readFileSync(`${KERNEL}/profiles`, 'utf8').split('\n');
  } catch {
    return [];
  }
}

export const hasAppArmor = (): boolean => readText('/sys/module/apparmor/parameters/enabled') === 'Y\n';

export const isRestricted = (): boolean => readText('/proc/sys/kernel/apparmor_restrict_unprivileged_userns') === '1\n';

/** A parser before 4.0 knows no user namespaces, and neither does the policy that came with it. */
export const canParseProfile = async (): Promise<boolean> =>
  (await tryRun(['apparmor_parser', '--skip-kernel-load', '--skip-cache'], { input: profileText() })).ok;

export const isProfileLoaded = (): boolean => loadedProfiles().some((line) => line.startsWith(`${PROFILE} (`));

export async function loadProfile(): Promise<void> {
  await run(['apparmor_parser', '--replace', '--skip-cache', paths.apparmorProfile]);
}

export function unloadProfile(): void {
  if (isProfileLoaded()) fs.writeFileSync(`${KERNEL}/.remove`, PROFILE);
  for (const directory of listDirectory(CACHE)) remove(`${CACHE}/${directory}/${PROFILE}`);
}

export const bwrapEntry = (uid: number): string => `user:${uid}:r-x`;

/** The copy is closed to every user that its ACL does not name. */
export const letRunBwrap = (path: string, uid: number): void => grant(path, bwrapEntry(uid));
