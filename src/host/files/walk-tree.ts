import fs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Directory, RawName } from './directory.js';

/** A descriptor of a file of any kind, which names that file whatever is renamed meanwhile. */
export interface OpenFile {
  descriptor: number;
  stats: fs.Stats;
}

/** `path` gives the way from the root: empty for the root itself, and otherwise with a slash before each name. */
type Visit = (file: OpenFile, path: () => RawName) => void;

const MILLISECONDS_A_TURN = 1;
const fileInfo = Buffer.alloc(128);

/** The device number would miss a bind mount, and statx tells the mount only since Linux 5.8. */
export function mountOf(descriptor: number): string | undefined {
  const source = fs.openSync(`/proc/self/fdinfo/${descriptor}`, 'r');
  try {
    return /^mnt_id:\t(\d+)$/m.exec(fileInfo.toString('latin1', 0, fs.readSync(source, fileInfo)))?.[1];
  } finally {
    fs.closeSync(source);
  }
}

/**
 * Visits all that is in a tree, or all that `uid` owns there, each directory before its entries. It follows no link,
 * enters no other mount, and lets the event loop run. What is renamed meanwhile may be missed.
 */
export async function walkTree(root: Directory, visit: Visit, uid?: number): Promise<void> {
  const mount = mountOf(root.descriptor);
  const isWanted = (stats?: fs.Stats): boolean => uid === undefined || stats?.uid === uid;
  const trail: RawName[] = [];
  const pathTo = (...names: RawName[]): RawName => ['', ...trail, ...names].join('/');
  // Only this directory is held open, since a tree can be deeper than a process has descriptors.
  let here = root.below('.');
  let turnEnds = 0;

  async function shareTime(): Promise<void> {
    if (performance.now() < turnEnds) return;
    await nextTurn();
    turnEnds = performance.now() + MILLISECONDS_A_TURN;
  }

  function moveTo(next: Directory | undefined): boolean {
    const isInTree = next !== undefined && mountOf(next.descriptor) === mount;
    (isInTree ? here : next)?.close();
    if (isInTree) here = next;
    return isInTree;
  }

  function visitFile(directory: Directory, name: RawName): void {
    if (uid !== undefined && !isWanted(directory.stats(name))) return;
    directory.withEntry(name, (descriptor, stats) => {
      if (isWanted(stats) && mountOf(descriptor) === mount) visit({ descriptor, stats }, () => pathTo(name));
    });
  }

  async function descend(directory: Directory): Promise<void> {
    const stats = fs.fstatSync(directory.descriptor);
    if (isWanted(stats)) visit({ descriptor: directory.descriptor, stats }, pathTo);
    const subdirectories: RawName[] = [];
    for (const { name, isDirectory } of directory.entries()) {
      if (isDirectory) subdirectories.push(name);
      else visitFile(directory, name);
      await shareTime();
    }
    for (const name of subdirectories) {
      await shareTime();
      const child = here?.below(name);
      if (!(child && moveTo(child))) continue;
      trail.push(name);
      await descend(child);
      trail.pop();
      await shareTime();
      // ".." leads elsewhere if the child was moved meanwhile. Then the way back starts at the root.
      const isBack = (moveTo(here?.parent()) && here?.stats()?.ino === stats.ino) || moveTo(root.below(pathTo()));
      if (!isBack) return;
    }
  }

  try {
    if (here) await descend(here);
  } finally {
    here?.close();
  }
}
