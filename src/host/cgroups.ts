// A profile's cgroups: agentguard/PROFILE in the one v2 hierarchy, or in each of v1's.
import fs from 'node:fs';
import { exists, listDirectory, readText } from './files/files.js';
import { codeOf, Problem } from './problem.js';
import { waitUntil } from './wait.js';

const ROOT = '/sys/fs/cgroup';
/** Microseconds, of which a quota is a share. */
export const PERIOD = 100_000;

export const CONTROLLERS = ['memory', 'cpu', 'pids'] as const;
export type Controller = (typeof CONTROLLERS)[number];
/** In bytes, microseconds of each period, and processes. 0 is no limit. */
export type KernelLimits = Record<Controller, number>;

const POLICY_KEYS: Record<Controller, string> = { memory: 'memory', cpu: 'cpus', pids: 'processes' };
const FIX = 'Leave the limit out, or give this host writable cgroups with that controller.';

const isUnified = (): boolean => exists(`${ROOT}/cgroup.controllers`);
const topOf = (controller: Controller): string => (isUnified() ? ROOT : `${ROOT}/${controller}`);
export const groupOf = (controller: Controller, profile: string): string =>
  `${topOf(controller)}/agentguard/${profile}`;

/** With no profile: whether any has one. */
export const hasCgroup = (profile = '', controllers: readonly Controller[] = CONTROLLERS): boolean =>
  controllers.some((controller) => exists(groupOf(controller, profile)));

export const unenforceable = (cause: string): Problem => new Problem(cause, FIX);

function put(path: string, value: string | number): void {
  try {
    fs.writeFileSync(path, `${value}`, { flag: 'r+' });
  } catch {
    throw new Error(`the kernel does not take ${value} for ${path}`);
  }
}

const offers = (group: string, controller: Controller): boolean =>
  (readText(`${group}/cgroup.controllers`) ?? '').split(/\s/).includes(controller);

function makeGroup(controller: Controller, group: string): void {
  const top = topOf(controller);
  if (isUnified() ? !offers(top, controller) : !exists(`${top}/cgroup.procs`))
    throw new Error(`this host has no ${controller} controller under ${ROOT}`);
  try {
    fs.mkdirSync(group, { recursive: true, mode: 0o755 });
  } catch {
    throw new Error(`${group} cannot be made`);
  }
  if (!isUnified() || offers(group, controller)) return;
  for (const parent of [top, `${top}/agentguard`]) put(`${parent}/cgroup.subtree_control`, `+${controller}`);
}

function limitMemory(group: string, bytes: number): void {
  const swap = `${group}/${isUnified() ? 'memory.swap.max' : 'memory.memsw.limit_in_bytes'}`;
  const countsSwap = exists(swap);
  if (bytes && !countsSwap && /\n./.test(readText('/proc/swaps') ?? ''))
    throw new Error('this host has swap, and its kernel does not count it (swapaccount=1)');
  if (isUnified()) {
    if (countsSwap) put(swap, bytes ? 0 : 'max');
    put(`${group}/memory.max`, bytes || 'max');
    return;
  }
  // Memory may never exceed memory with swap, so which comes first depends on whether they rise or fall.
  const memory = `${group}/memory.limit_in_bytes`;
  const files = countsSwap ? [memory, swap] : [memory];
  for (const file of bytes && bytes <= Number(readText(memory)) ? files : files.toReversed()) put(file, bytes || -1);
  // Where the host has turned the killer off, a command at its limit would hang.
  put(`${group}/memory.oom_control`, 0);
}

function limitCpu(group: string, quota: number): void {
  if (!isUnified()) put(`${group}/cpu.cfs_period_us`, PERIOD);
  if (isUnified()) put(`${group}/cpu.max`, `${quota || 'max'} ${PERIOD}`);
  else put(`${group}/cpu.cfs_quota_us`, quota || -1);
}

const SETTERS: Record<Controller, (group: string, limit: number) => void> = {
  memory: limitMemory,
  cpu: limitCpu,
  pids: (group, processes) => put(`${group}/pids.max`, processes || 'max'),
};

/** Gives the cgroups that a command must join, or throws where the kernel will not take a limit. */
export function enforceLimits(profile: string, limits: KernelLimits): string[] {
  const groups = new Set<string>();
  for (const controller of CONTROLLERS) {
    const [group, limit] = [groupOf(controller, profile), limits[controller]];
    try {
      if (limit) makeGroup(controller, group);
      // Without a limit too, for commands that began under one that has since been lifted.
      if (limit || exists(group)) SETTERS[controller](group, limit);
    } catch (error) {
      if (limit)
        throw unenforceable(`limits.${POLICY_KEYS[controller]} cannot be enforced: ${(error as Error).message}.`);
    }
    if (limit) groups.add(group);
  }
  return [...groups];
}

export function joinGroups(groups: string[], pids: number[]): void {
  for (const group of groups) for (const pid of pids) put(`${group}/cgroup.procs`, pid);
}

export const processesIn = (profile: string): number => Number(readText(`${groupOf('pids', profile)}/pids.current`));

/** How often the kernel has killed a process for want of memory, or refused to make one. */
export function timesReached(controller: 'memory' | 'pids', profile: string): number {
  const file = controller === 'pids' ? 'pids.events' : isUnified() ? 'memory.events' : 'memory.oom_control';
  const counts = readText(`${groupOf(controller, profile)}/${file}`) ?? '';
  return Number((controller === 'pids' ? /^max (\d+)/m : /^oom_kill (\d+)/m).exec(counts)?.[1] ?? 0);
}

function removeGroup(group: string): boolean {
  try {
    fs.rmdirSync(group);
    return true;
  } catch (error) {
    return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR';
  }
}

/** Of one profile or of all, once their processes have been killed. */
export async function removeCgroups(profile?: string): Promise<void> {
  for (const top of new Set(CONTROLLERS.map((controller) => groupOf(controller, '')))) {
    for (const name of profile ? [profile] : listDirectory(top)) {
      // A process that was killed takes a moment to leave.
      if (!(await waitUntil(() => removeGroup(top + name), 5000)))
        throw new Problem(`${top}${name} still holds processes.`);
    }
    // It stays while another profile has one.
    removeGroup(top);
  }
}
