// Resolves the paths that a launch's caller names, in bounded work and without waiting for a file server.
import fs from 'node:fs';
import { resolve } from 'node:path';
import { isWithin } from '../host/paths.js';
import type { Layout } from './layout.js';

/** A step is one name in a path or in a link's target. */
const MOST_STEPS = 128;
/** The type in a line of mountinfo. */
const REMOTE_TYPE = / - (nfs4?|cifs|smb3|9p|virtiofs|ceph|afs|lustre|gpfs|autofs|fuse(\.\S+)?) /;

export interface Place {
  path: string;
  /** The last place that was looked up. It falls short of `path` where that lies on a remote mount. */
  reached: string;
  /** The directories that hold the links on the way. */
  linksIn: string[];
}

/** Where a lookup could wait for a server, and the daemon with it. A mount that holds a workspace is in use anyway. */
export function remoteMounts({ trees }: Layout): Set<string> {
  const points = fs
    .readFileSync('/proc/self/mountinfo', 'utf8')
    .split('\n')
    .filter((line) => REMOTE_TYPE.test(line))
    .map((line) => line.split(' ')[4] as string)
    .map((point) => point.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8))));
  return new Set(points.filter((point) => !trees.some(({ path }) => isWithin(path, point))));
}

/** As realpath, but what lies on a remote mount stays as it is written. */
export function followLinks(entry: string, remote: Set<string>): Place | undefined {
  const names = entry.split('/');
  const linksIn: string[] = [];
  let reached = '/';
  try {
    for (let steps = 0; steps < MOST_STEPS && names.length <= MOST_STEPS; steps++) {
      const name = names.shift();
      if (name === undefined) return { path: reached, reached, linksIn };
      const next = resolve(reached, name);
      if (remote.has(next)) return { path: resolve(next, ...names), reached, linksIn };
      const stats = fs.lstatSync(next, { throwIfNoEntry: false });
      if (!stats) return undefined;
      if (!stats.isSymbolicLink()) reached = next;
      else {
        const target = fs.readlinkSync(next);
        linksIn.push(reached);
        names.unshift(...target.split('/'));
        if (target.startsWith('/')) reached = '/';
      }
    }
  } catch {
    // It is closed to the operator, or leads through a file.
  }
  return undefined;
}
