// What lets the daemon tell, with no certificate read, that a refresh is due. Line one is the time
// of the renewal. Line two is the file of system roots, whose modification time this file has. The other lines are
// files that would take its place if they appeared.
import fs from 'node:fs';
import { readText, remove, rootOwned, unlessMissing, writeDraft } from '../host/files/files.js';
import { setModified } from '../host/kernel/times.js';
import { paths } from '../host/paths.js';
import type { Authority } from './authority.js';
import { SYSTEM_BUNDLES } from './bundle.js';
import { renewalOf } from './stored.js';

export const SEEN: string = `${paths.state}/trust.seen`;

export interface Seen {
  text: string;
  /** In nanoseconds. Absent where the host has no roots of its own. */
  modified: bigint | undefined;
}

const statsOf = (path: string): fs.BigIntStats | undefined => unlessMissing(() => fs.statSync(path, { bigint: true }));

/** To be called before the roots are read, so that a change in between is noticed. */
export function observe(authority: Authority): Seen {
  const source = SYSTEM_BUNDLES.find((path) => statsOf(path)?.size);
  const ahead = source ? SYSTEM_BUNDLES.slice(0, SYSTEM_BUNDLES.indexOf(source)) : SYSTEM_BUNDLES;
  const lines = [renewalOf(authority).getTime() / 1000, source ?? '', ...ahead];
  return { text: `${lines.join('\n')}\n`, modified: source ? statsOf(source)?.mtimeNs : undefined };
}

export const isRecorded = ({ text, modified }: Seen): boolean =>
  readText(SEEN) === text && (modified === undefined || statsOf(SEEN)?.mtimeNs === modified);

export function record({ text, modified }: Seen): void {
  const draft = writeDraft(SEEN, text, rootOwned(0o644));
  if (modified !== undefined) setModified(draft, modified);
  fs.renameSync(draft, SEEN);
}

/** In milliseconds. The file is absent while a rotation is unfinished. */
export function timeToRefresh(): number {
  const [renewal = '', source, ...ahead] = (readText(SEEN) ?? '').split('\n');
  const hasChanged = source && statsOf(source)?.mtimeNs !== statsOf(SEEN)?.mtimeNs;
  if (!/^[1-9]\d*$/.test(renewal) || hasChanged || ahead.some((path) => path && statsOf(path)?.size)) return 0;
  return Number(renewal) * 1000 - Date.now();
}

/** Has the daemon refresh as soon as it can. */
export const forget = (): void => remove(SEEN);
