// The YAML parser takes seconds over 100,000 rules. A long run of plain entries means the same to any reader, so one
// stand-in takes its place for the parser, and the entries are put back into the result.
import { randomUUID } from 'node:crypto';

const LONG = 1000;
const ENTRY = /^( *)- (?:(=?[a-z\d][\w-]*(?:\.[\w-]+)*\.[a-z]{2,}(?::\d+)?)|"([\w.*=:/-]+)")\r?$/;

export interface Shortened {
  text: string;
  /** False where a stand-in is not an entry of these lists, exactly once. Its lines were then something else. */
  restore(lists: Record<string, unknown>, keys: readonly string[]): boolean;
}

/** Undefined where there is no long run. */
export function shorten(text: string): Shortened | undefined {
  const lines = text.split('\n');
  const runs = new Map<unknown, string[]>();
  const kept: string[][] = [];
  for (let start = 0; start < lines.length; ) {
    const indent = ENTRY.exec(lines[start] as string)?.[1];
    const entries: string[] = [];
    while (indent !== undefined) {
      const found = ENTRY.exec(lines[start + entries.length] ?? '');
      if (found?.[1] !== indent) break;
      entries.push(found[2] ?? (found[3] as string));
    }
    const end = start + Math.max(1, entries.length);
    if (entries.length < LONG) {
      kept.push(lines.slice(start, end));
    } else {
      // The last entry stays, since the next line may be a part of it.
      const standIn = `entries-${randomUUID()}`;
      runs.set(standIn, entries.slice(0, -1));
      kept.push([`${indent}- ${standIn}`, lines[end - 1] as string]);
    }
    start = end;
  }
  if (runs.size === 0) return undefined;
  const short = kept.flat();
  return {
    text: short.join('\n'),
    restore(lists, keys): boolean {
      const everything = JSON.stringify(lists);
      const entries = keys.flatMap((key) => (Array.isArray(lists[key]) ? lists[key] : []));
      const isPlaced = (standIn: unknown): boolean =>
        entries.includes(standIn) && everything.split(standIn as string).length === 2;
      if (![...runs.keys()].every(isPlaced)) return false;
      for (const key of keys) {
        const list = lists[key];
        if (Array.isArray(list)) lists[key] = list.flatMap((entry) => runs.get(entry) ?? entry);
      }
      return true;
    },
  };
}
