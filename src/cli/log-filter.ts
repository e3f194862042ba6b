import type { Command } from 'commander';
import { DEFAULT_PROFILE, profilePaths } from '../host/paths.js';
import { quoted, usageProblem } from '../host/problem.js';
import { requireReceipt } from '../install/receipt.js';
import { LogReader } from '../logs/reader.js';
import { parseSince } from '../logs/since.js';
import { parseHost } from '../policy/target.js';
import { count, warn } from './output.js';

export interface FilterOptions {
  blocked?: boolean;
  since?: string;
  host?: string;
}

export const withFilters = (command: Command): Command =>
  command
    .option('--since <time>', 'only from this age or moment on, such as 10m, 2h or 2026-01-31')
    .option('--host <name>', 'only this host and its subdomains');

function hostOf(text: string): string {
  const parsed = parseHost(text);
  if (parsed) return parsed.host;
  throw usageProblem(`${quoted(text)} is not a host.`, 'Give a name or an address with no port, such as example.com.');
}

export function openLog({ blocked, since, host }: FilterOptions): LogReader {
  const filter = {
    blocked,
    since: since === undefined ? undefined : parseSince(since),
    host: host === undefined ? undefined : hostOf(host),
  };
  requireReceipt();
  return new LogReader(profilePaths(DEFAULT_PROFILE).log, filter);
}

export function warnOfSkipped({ skipped: { damaged, newer } }: LogReader): void {
  if (damaged > 0) warn(`passed over ${count(damaged, 'damaged line')}, as a crash or a full disk leaves.`);
  if (newer > 0) warn(`passed over ${count(newer, 'line')} from a newer release.`, 'Upgrade agentguard to read them.');
}
