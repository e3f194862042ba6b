import { Largest } from './largest.js';
import { countOf, isFlood, type Line } from './line.js';

export interface Counts {
  allowed: number;
  blocked: number;
}

export interface HostTotal extends Counts {
  host: string;
  last: string;
}

export interface Stats extends Counts {
  version: 1;
  first?: string;
  last?: string;
  /** Of the blocked, those that were written as sums. */
  flooded: number;
  /** False where there were too many hosts to keep. The rarest are then under `other`, and a host's count may be low. */
  complete: boolean;
  /** The busiest first. */
  hosts: HostTotal[];
  /** What is not under a host. */
  other: Counts;
}

export const totalOf = ({ allowed, blocked }: Counts): number => allowed + blocked;

export function statsOf(lines: Iterable<Line>): Stats {
  const kept = new Largest<HostTotal>(totalOf);
  const all = { allowed: 0, blocked: 0, flooded: 0 };
  let first: string | undefined;
  let last: string | undefined;
  for (const line of lines) {
    const { host, time } = line;
    const count = countOf(line);
    const column = line.verdict === 'allow' ? 'allowed' : 'blocked';
    all[column] += count;
    if (isFlood(line)) all.flooded += count;
    first ??= time;
    last = time;
    if (host === undefined) continue;
    const total = kept.get(host) ?? kept.add(host, { host, allowed: 0, blocked: 0, last: time });
    total[column] += count;
    total.last = time;
  }
  const hosts = kept.values();
  const rest = (column: keyof Counts): number => hosts.reduce((left, total) => left - total[column], all[column]);
  const other = { allowed: rest('allowed'), blocked: rest('blocked') };
  return { version: 1, first, last, ...all, complete: kept.isComplete, hosts, other };
}

/** What a reader of the totals should know about them. */
export const caveatsOf = ({ flooded, complete }: Stats): string[] => [
  ...(flooded > 0 ? [`There was a flood of denials: ${flooded} were counted without a line each.`] : []),
  ...(complete ? [] : ["There were too many hosts to list. The totals are exact, but a host's own may be low."]),
];
