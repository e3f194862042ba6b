// Walks and reads a tree that nothing else is changing. A name on Linux is any bytes, so here it is a Latin-1 string.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { quoted } from '../host/problem.js';

export const bytesOf = (name: string): Buffer => Buffer.from(name, 'latin1');

export const pathIn = (root: string, name: string): Buffer => Buffer.concat([Buffer.from(`${root}/`), bytesOf(name)]);

export const shownName = (name: string): string => {
  const text = bytesOf(name).toString();
  return quoted(text.length > 120 ? `…${text.slice(-119)}` : text);
};

export interface Found {
  /** Relative to the root. */
  name: string;
  stats: fs.Stats;
}

/** Everything under a directory, each directory before what it holds. No link is followed. */
export function listTree(root: string): Found[] {
  const found: Found[] = [];
  const prefixes = [''];
  for (const prefix of prefixes) {
    for (const base of fs.readdirSync(pathIn(root, prefix), 'latin1').sort()) {
      const name = prefix + base;
      const stats = fs.lstatSync(pathIn(root, name));
      found.push({ name, stats });
      if (stats.isDirectory()) prefixes.push(`${name}/`);
    }
  }
  return found;
}

/** The copy shares its blocks with the original where the file system can do that. */
export const cloneFile = (from: Buffer, to: Buffer): void =>
  fs.copyFileSync(from, to, fs.constants.COPYFILE_EXCL | fs.constants.COPYFILE_FICLONE);

/** Build tools and Python's caches go by these. */
export const copyTimes = (to: Buffer, { atimeMs, mtimeMs }: fs.Stats): void =>
  // As text, since Node takes a negative number for now.
  fs.lutimesSync(to, `${atimeMs / 1000}`, `${mtimeMs / 1000}`);

export const CHUNK = 256 * 1024;
const buffer = Buffer.allocUnsafe(2 * CHUNK);

export interface Scanned {
  sha256: string;
  /** Where the text that was sought stands. */
  offsets: number[];
}

/** Reads a file once, for its digest and for the places of a text. */
export function scanFile(path: Buffer, sought?: Buffer): Scanned {
  const hash = createHash('sha256');
  const offsets: number[] = [];
  const descriptor = fs.openSync(path, 'r');
  try {
    // The end of each chunk is carried over, for a text that lies across two.
    for (let start = 0, carried = 0; ; ) {
      const size = fs.readSync(descriptor, buffer, carried, CHUNK, null);
      if (size === 0) return { sha256: hash.digest('hex'), offsets };
      const window = buffer.subarray(0, carried + size);
      hash.update(window.subarray(carried));
      if (!sought) continue;
      for (let at = window.indexOf(sought); at >= 0; at = window.indexOf(sought, at + sought.length))
        offsets.push(start + at);
      carried = Math.min(sought.length - 1, window.length);
      start += window.length - carried;
      buffer.copyWithin(0, window.length - carried, window.length);
    }
  } finally {
    fs.closeSync(descriptor);
  }
}
