// An ID-mapped mount shows the operator's files as the sandbox's, and stores the sandbox's as the operator's.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import type { Directory } from '../host/files/directory.js';
import { cloneMount } from '../host/kernel/mounts.js';
import { codeOf } from '../host/problem.js';
import { SYSTEM_PATH } from '../host/programs/run.js';

interface Ids {
  uid: number;
  gid: number;
}

/**
 * Exchanges two IDs among those that `own` lists. Every other maps to itself, or a file of a third owner could not even
 * be deleted.
 */
export function exchangeMap(own: string, one: number, other: number): string {
  const lines = [`${one} ${other} 1`, `${other} ${one} 1`];
  for (const [, first, count] of own.matchAll(/(\d+) +\d+ +(\d+)/g)) {
    const end = Number(first) + Number(count);
    let from = Number(first);
    for (const stop of [Math.min(one, other), Math.max(one, other), end].filter((id) => id >= from && id <= end)) {
      if (stop > from) lines.push(`${from} ${from} ${stop - from}`);
      from = stop + 1;
    }
  }
  return `${[...new Set(lines)].join('\n')}\n`;
}

/** Gives the descriptor of a user namespace with that exchange in its maps. The caller closes it. */
export async function makeIdMap(owner: Ids, sandbox: Ids): Promise<number> {
  // Mapped to root, an agent could set file capabilities that count on the host.
  if (owner.uid === 0 || owner.gid === 0) throw new Error("root's files and group are never mapped");
  const helper = spawn('unshare', ['--user', 'cat'], {
    env: { PATH: SYSTEM_PATH },
    cwd: '/',
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  try {
    // Its echo shows that it is in the new namespace.
    helper.stdin.on('error', () => {}).write('?');
    const [answer] = await Promise.race([once(helper.stdout, 'data'), once(helper, 'close')]);
    if (`${answer}` !== '?') throw new Error('this host makes no user namespaces');
    for (const id of ['uid', 'gid'] as const) {
      const map = exchangeMap(fs.readFileSync(`/proc/self/${id}_map`, 'utf8'), owner[id], sandbox[id]);
      fs.writeFileSync(`/proc/${helper.pid}/${id}_map`, map);
    }
    return fs.openSync(`/proc/${helper.pid}/ns/user`, 'r');
  } finally {
    helper.stdin.end();
  }
}

/** A mount of a tree that is attached nowhere yet. Mounts inside it come along, unless one of them cannot be mapped. */
export function mapTree(root: Directory, idMap: number, readOnly: boolean): number {
  try {
    return cloneMount(root.descriptor, { idMap, readOnly, recursive: true });
  } catch {
    return cloneMount(root.descriptor, { idMap, readOnly });
  }
}

/** Why a tree cannot be mounted for a sandbox, or undefined where it can. Only trying tells. */
export async function mountObstacle(root: Directory, owner: Ids, sandbox: Ids): Promise<string | undefined> {
  let idMap: number | undefined;
  try {
    idMap = await makeIdMap(owner, sandbox);
    fs.closeSync(mapTree(root, idMap, true));
    return undefined;
  } catch (error) {
    return describeObstacle(error);
  } finally {
    if (idMap !== undefined) fs.closeSync(idMap);
  }
}

export function describeObstacle(error: unknown): string {
  if (codeOf(error) === 'EINVAL') return 'its file system has no ID-mapped mounts';
  if (codeOf(error) === 'ENOSYS') return 'ID-mapped mounts need Linux 5.12';
  return codeOf(error) ? `this host does not let it be ID-mapped (${codeOf(error)})` : (error as Error).message;
}
