import type { Command } from 'commander';
import { profilePaths } from '../host/paths.js';
import { quoted, usageProblem } from '../host/problem.js';
import { LogReader } from '../logs/reader.js';
import { parseSince } from '../logs/since.js';
import { parseHost } from '../policy/target.js';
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

export function openLog(options: FilterOptions): LogReader {
  const { blocked, since, host } = options;
  const filter = {
    blocked,
    since: since === undefined ? undefined : parseSince(since),
    host: host === undefined ? undefined : hostOf(host),
  };
  return new LogReader(profilePaths(chosenProfile(options)).log, filter);
}

export function warnOfSkipped({ skipped: { damaged, newer } }: LogReader): void {
  if (damaged > 0) warn(`passed over ${count(damaged, 'damaged line')}, as a crash or a full disk leaves.`);
  if (newer > 0) warn(`passed over ${count(newer, 'line')} from a newer release.`, 'Upgrade agentguard to read them.');
}
