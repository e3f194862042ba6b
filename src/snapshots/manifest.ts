import type { Stats } from 'node:fs';

export const SNAPSHOT_VERSION = 1;

/** Names and targets have a character for each byte. */
export type Entry = { name: string } & (
  | { kind: 'directory'; mode: number }
  | { kind: 'file'; mode: number; size: number; sha256: string }
  | { kind: 'link'; target: string }
);

export interface Manifest {
  version: typeof SNAPSHOT_VERSION;
  /** The home that it was built in, whose path its files may hold. */
  home: string;
  entries: Entry[];
}

/** A snapshot holds nothing else: no device, socket or pipe. */
export function kindOf(stats: Stats): Entry['kind'] | undefined {
  if (stats.isDirectory()) return 'directory';
  if (stats.isFile()) return 'file';
  return stats.isSymbolicLink() ? 'link' : undefined;
}

/** In the store nothing is writable. A run gets the mode that the manifest gives. */
export const storedMode = (mode: number): number => mode & 0o555;
