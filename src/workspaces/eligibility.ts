import fs from 'node:fs';
import type { Account } from '../host/accounts.js';
import { advise } from '../host/advice.js';
import { DEFAULT_PROFILE, isWithin } from '../host/paths.js';
import { Problem, quoted } from '../host/problem.js';
import { everyOperator, type Site } from '../host/site.js';
import type { Workspace } from './records.js';

/** Nothing in or under these. */
const SYSTEM =
  /^\/(bin|sbin|lib\w*|boot|dev|etc|proc|run|sys|usr|snap|nix|var\/(lib|log|spool|cache|mail|backups))(\/|$)/;
/** These themselves, though what is under them may be a project. */
const SHARED = ['/', '/home', '/mnt', '/media', '/opt', '/srv', '/tmp', '/var', '/var/tmp'];
/** In a home: keys, and the settings of every program. */
const KEYS = ['.ssh', '.gnupg', '.aws', '.kube', '.docker'];
/** In a home: what the operator has agreed to for `agentguard start`. */
export const START_STATE = '.local/state/agentguard';
const SETTINGS = ['.config', '.local', '.local/share', '.local/state'];

const NARROWER = 'Grant the project directory itself.';

/** Throws where a directory, given by its real path, must not become a workspace. */
export function checkEligible(
  path: string,
  homes: string[],
  existing: Pick<Workspace, 'path'>[] = [],
  profile: string = DEFAULT_PROFILE,
): void {
  const refuse = (cause: string, fix = NARROWER): never => {
    throw new Problem(`${quoted(path)} ${cause}.`, fix);
  };
  if (/[\p{Cc}:]/u.test(path)) refuse('has a colon or a control character in its name', 'Rename it.');
  if (SHARED.includes(path) || SYSTEM.test(path)) refuse('is a system directory');
  for (const home of homes.filter((one) => !SHARED.includes(one))) {
    if (isWithin(home, path)) refuse(home === path ? 'is a whole home' : `holds the home ${home}`);
    if (KEYS.some((name) => isWithin(path, `${home}/${name}`))) refuse('holds keys');
    if (isWithin(path, `${home}/${START_STATE}`)) refuse("holds agentguard's own records");
    if (SETTINGS.some((name) => path === `${home}/${name}`))
      refuse("holds every program's settings", 'Grant the one directory in it that is needed.');
  }
  for (const other of existing) {
    if (other.path === path || !(isWithin(path, other.path) || isWithin(other.path, path))) continue;
    refuse(
      `overlaps the workspace ${quoted(other.path)}`,
      `To grant this one instead, first run: ${advise(profile, 'workspace remove', other.path)}`,
    );
  }
}

/** The real paths of people's homes. One that the caller may not look into stays as it is written. */
export function homesOf(site: Site, accounts: Account[]): string[] {
  const operators = everyOperator(site).map(({ uid }) => uid);
  const people = accounts.filter(({ uid }) => uid === 0 || uid >= 1000 || operators.includes(uid));
  return people.map(({ home }) => (fs.existsSync(home) ? fs.realpathSync(home) : home));
}
