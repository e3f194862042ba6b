// Of conntrack's 128 labels, other software takes the lowest.
import { Problem } from '../host/problem.js';
import { range } from '../host/range.js';
import type { Profile } from '../host/site.js';

export const LABELS = { defaultProfile: 100, hostPort: 101, relay: 102, counted: 103 } as const;

/** A profile keeps its label for good, since its open connections carry it. */
export function freeLabel(others: Pick<Profile, 'label'>[]): number {
  const free = [...range(104, 127), ...range(99, 32)].find((label) => others.every((other) => other.label !== label));
  if (free !== undefined) return free;
  throw new Problem('this host has as many sandboxes as it can hold.', 'Remove a profile, or wait for a run to end.');
}
