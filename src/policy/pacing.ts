// The keys of a policy that make a request wait: `approvals` and `rateLimits`.
import { parseDuration, parseSize } from './amounts.js';
import type { Reader } from './file/source.js';
import { type ApprovalSettings, EMPTY_POLICY, type HostLimit, MEASURES, type Policy } from './policy.js';
import { RuleProblem } from './rules/parse-rule.js';
import { parseHostRule } from './settings.js';

interface WrittenLimit {
  host: string;
  connections?: number;
  requests?: number;
  upload?: string | number;
  per?: string | number;
}

export interface WrittenPacing {
  approvals?: { timeout?: string | number; notify?: string[] | null } | null;
  rateLimits?: { launchesPerHour?: number; hosts?: WrittenLimit[] | null } | null;
}

const HOUR = 3600;

function parseUpTo(written: string | number, most: string): number {
  const seconds = parseDuration(written);
  if (seconds <= parseDuration(most)) return seconds;
  throw new RuleProblem(`${written}`, 'is too long', `Give ${most} at most.`);
}

function parseCommand(command: string[]): string[] {
  const [program] = command;
  if (program === undefined || program.startsWith('/')) return command;
  throw new RuleProblem(program, 'is not a whole path', 'Write it as in [/usr/local/bin/tell-me, --urgent].');
}

export function readApprovals(reader: Reader, { approvals }: WrittenPacing): ApprovalSettings {
  const { timeout = EMPTY_POLICY.approvals.timeout, notify } = approvals ?? {};
  return {
    // The relay closes a connection that has been silent for longer.
    timeout: reader.value(['approvals', 'timeout'], timeout, (written) => parseUpTo(written, '1h')) ?? 0,
    notify: reader.value(['approvals', 'notify'], notify ?? [], parseCommand) ?? [],
  };
}

function parseHostLimit(written: WrittenLimit): HostLimit {
  const { host, connections, requests, upload, per = HOUR } = written;
  if (MEASURES.every((measure) => written[measure] === undefined))
    throw new RuleProblem(host, 'is given no limit', 'Add connections, requests or upload.');
  return {
    host: parseHostRule(host),
    ...(connections && { connections }),
    ...(requests && { requests }),
    ...(upload !== undefined && { upload: parseSize(upload) }),
    per: parseUpTo(per, '31d'),
  };
}

export function readRateLimits(reader: Reader, { rateLimits }: WrittenPacing): Policy['rateLimits'] {
  const { hosts: written, ...rest } = rateLimits ?? {};
  const hosts = reader.list(['rateLimits', 'hosts'], written, parseHostLimit);
  return hosts.length > 0 ? { ...rest, hosts } : rest;
}
