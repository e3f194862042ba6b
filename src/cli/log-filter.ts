import type { Command } from 'commander';
import { profilePaths } from '../host/paths.js';
import { quoted, usageProblem } from '../host/problem.js';
import { type LaunchLine, LaunchReader, loggedProfiles } from '../logs/launches.js';
import { type Filter, type Log, LogReader } from '../logs/reader.js';
import { parseSince } from '../logs/since.js';
import { Story } from '../logs/story.js';
import { parseHost } from '../policy/rules/target.js';
import { count, warn } from './output.js';
import { chosenProfile, type ProfileOption, profileOption } from './profile-option.js';

export interface FilterOptions extends ProfileOption {
  blocked?: boolean;
  since?: string;
  host?: string;
}

export const withFilters = (command: Command): Command =>
  command
    .option('--since <time>', 'only from this age or moment on, such as 10m, 2h or 2026-01-31')
    .option('--host <name>', 'only this host and its subdomains')
    .addOption(profileOption());

function hostOf(text: string): string {
  const parsed = parseHost(text);
  if (parsed) return parsed.host;
  throw usageProblem(`${quoted(text)} is not a host.`, 'Give a name or an address with no port, such as example.com.');
}

const filterOf = ({ blocked, since, host }: FilterOptions): Filter => ({
  blocked,
  since: since === undefined ? undefined : parseSince(since),
  host: host === undefined ? undefined : hostOf(host),
});

export function openLog(options: FilterOptions): LogReader {
  const filter = filterOf(options);
  return new LogReader(profilePaths(chosenProfile(options)).log, filter);
}

export function openStory(id: string, options: FilterOptions): Story {
  if (options.profile !== undefined) throw usageProblem('an id names its own profile.', 'Leave out --profile.');
  return new Story(id, filterOf(options));
}

/** A profile that has been removed still has its launches. */
export function openLaunches(options: FilterOptions): Log<LaunchLine> {
  const { blocked, host, since = '' } = filterOf(options);
  if (blocked || host) throw usageProblem('launches have no host or verdict.', 'Leave out --blocked and --host.');
  const { profile } = options;
  if (profile === undefined || !loggedProfiles().includes(profile)) chosenProfile(options);
  return new LaunchReader(profile === undefined ? loggedProfiles : () => [profile], ({ time }) => time >= since);
}

export function warnOfSkipped({ skipped: { damaged, newer } }: Log<unknown>): void {
  if (damaged > 0) warn(`passed over ${count(damaged, 'damaged line')}, as a crash or a full disk leaves.`);
  if (newer > 0) warn(`passed over ${count(newer, 'line')} from a newer release.`, 'Upgrade agentguard to read them.');
}
