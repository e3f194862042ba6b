// Makes a run's private copy of a snapshot. The digests are those of the copy, so what is checked is what is used.
import fs from 'node:fs';
import type { Profile } from '../host/site.js';
import { type Entry, kindOf, type Manifest, storedMode } from './manifest.js';
import { bytesOf, cloneFile, copyTimes, type Found, listTree, pathIn, scanFile, shownName } from './tree.js';

type Run = Pick<Profile, 'home' | 'uid' | 'gid'>;

const octal = (mode: number): string => mode.toString(8).padStart(4, '0');

function differenceOf(store: string, { name, stats }: Found, entry: Entry | undefined): string | undefined {
  if (!entry) return 'was added';
  if (kindOf(stats) !== entry.kind) return `is no longer a ${entry.kind}`;
  if (entry.kind === 'link')
    return fs.readlinkSync(pathIn(store, name), 'latin1') === entry.target ? undefined : 'leads somewhere else';
  const [mode, wanted] = [stats.mode & 0o7777, storedMode(entry.mode)];
  if (mode !== wanted) return `has the mode ${octal(mode)}, not ${octal(wanted)}`;
  return entry.kind === 'file' && stats.size !== entry.size ? 'was changed' : undefined;
}

/**
 * venv, pip and npm write the home's path into scripts, links and binaries. The homes of all runs have paths of one
 * length, so this run's can take its place without moving a byte.
 */
function rewrite(path: Buffer, offsets: number[], home: string): void {
  if (offsets.length === 0) return;
  const descriptor = fs.openSync(path, 'r+');
  try {
    for (const offset of offsets) fs.writeSync(descriptor, home, offset);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Says whether the copy is what the manifest says. */
function copyEntry(store: string, builtIn: string, entry: Entry, run: Run): boolean {
  const to = pathIn(run.home, entry.name);
  if (entry.kind === 'link') fs.symlinkSync(bytesOf(entry.target.replaceAll(builtIn, run.home)), to);
  else if (entry.kind === 'directory') fs.mkdirSync(to);
  else {
    cloneFile(pathIn(store, entry.name), to);
    const { sha256, offsets } = scanFile(to, Buffer.from(builtIn));
    if (sha256 !== entry.sha256) return false;
    rewrite(to, offsets, run.home);
  }
  fs.lchownSync(to, run.uid, run.gid);
  if (entry.kind !== 'link') fs.chmodSync(to, entry.mode & 0o777);
  return true;
}

/** Fills an empty home in which nothing runs yet. Gives each way in which the store differs from the manifest. */
export function unpack(store: string, manifest: Manifest, run: Run): string[] {
  const found = listTree(store);
  const unseen = new Map(manifest.entries.map((entry) => [entry.name, entry]));
  const differences: string[] = [];
  for (const one of found) {
    const difference = differenceOf(store, one, unseen.get(one.name));
    if (difference) differences.push(`${shownName(one.name)} ${difference}`);
    unseen.delete(one.name);
  }
  for (const name of unseen.keys()) differences.push(`${shownName(name)} is missing`);
  if (differences.length > 0) return differences;

  for (const entry of manifest.entries)
    if (!copyEntry(store, manifest.home, entry, run)) differences.push(`${shownName(entry.name)} was changed`);
  for (const { name, stats } of found) copyTimes(pathIn(run.home, name), stats);
  return differences;
}
