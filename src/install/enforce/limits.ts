// A policy's limits, on their way to the registrar and the kernel. The cgroups are templates/cgroups.sh's.

import { exists, readText, remove, rootOwned, writeAtomically } from '../../host/files/files.js';
import { packageFile } from '../../host/package.js';
import { profilePaths } from '../../host/paths.js';
import { Problem } from '../../host/problem.js';
import { type Command, run, tryRun } from '../../host/programs/run.js';
import type { Policy } from '../../policy/policy.js';
import type { Task } from '../step.js';
import type { FileSpec } from '../tasks/file.js';
import type { Undo } from '../undo.js';

const VERSION = 1;
/** Microseconds, of which a quota is a share. */
const PERIOD = 100_000;
const CONTROLLERS = ['memory', 'cpu', 'pids'];
const FIX = 'Leave the limit out, or give this host writable cgroups with that controller.';

const cgroups = (...args: string[]): Command => ['bash', packageFile('templates/cgroups.sh'), ...args];
const limitsPath = (profile: string): string => `${profilePaths(profile).state}/limits`;
const refusalPath = (profile: string): string => `${limitsPath(profile)}.refused`;

/** In the order of CONTROLLERS. */
const kernelLimits = ({ limits: { memory = 0, cpus = 0, processes = 0 } }: Policy): number[] => [
  memory,
  Math.round(cpus * PERIOD),
  processes,
];

const hasCgroup = (controller: string, profile = ''): boolean =>
  ['', controller].some((hierarchy) => exists(`/sys/fs/cgroup/${hierarchy}/agentguard/${profile}`));

/** One line: the version, bytes, quota, processes, seconds and launches an hour. 0 is no limit. */
export function limitsFile(profile: string, policy: Policy): FileSpec {
  const numbers = [VERSION, ...kernelLimits(policy), policy.limits.time ?? 0, policy.rateLimits.launchesPerHour ?? 0];
  return { path: limitsPath(profile), content: `${numbers.join(' ')}\n`, access: rootOwned(0o644) };
}

const applyStored = (profile: string): Promise<unknown> => tryRun(cgroups('apply', profilePaths(profile).state));

async function obstacleTo(profile: string, policy: Policy): Promise<string | undefined> {
  const wanted = kernelLimits(policy);
  if (!wanted.some(Boolean) && !CONTROLLERS.some((controller) => hasCgroup(controller, profile))) return undefined;
  const { ok, stderr } = await tryRun(cgroups('apply', profilePaths(profile).state, ...wanted.map(String)));
  return ok ? undefined : stderr.trim();
}

/** Has the kernel take a policy's limits before the policy is stored. Where it will not, the stored ones stay. */
export async function applyLimits(profile: string, policy: Policy): Promise<void> {
  const obstacle = await obstacleTo(profile, policy);
  if (obstacle === undefined) return remove(refusalPath(profile));
  await applyStored(profile);
  writeAtomically(refusalPath(profile), `${limitsFile(profile, policy).content}${obstacle}`, rootOwned(0o644));
  throw new Problem(obstacle, FIX);
}

/** Throws, for one who is not root, what root found when it last tried these same limits. */
export function checkNotRefused(profile: string, policy: Policy): void {
  const [limits, obstacle] = readText(refusalPath(profile))?.split(/(?<=\n)/) ?? [];
  if (obstacle && limits === limitsFile(profile, policy).content) throw new Problem(obstacle, FIX);
}

export const limitsInForce = (profile: string, policy: Policy): Task => ({
  action: `put the limits of the profile ${profile} in force`,
  isDone: () =>
    !exists(refusalPath(profile)) &&
    readText(limitsPath(profile)) === limitsFile(profile, policy).content &&
    CONTROLLERS.every((controller, index) => !kernelLimits(policy)[index] || hasCgroup(controller, profile)),
  async apply(attempt): Promise<void> {
    const wasThere = CONTROLLERS.some((controller) => hasCgroup(controller, profile));
    attempt.onFailure(() => wasThere || tryRun(cgroups('remove', profilePaths(profile).state)));
    attempt.afterUndoing(() => applyStored(profile));
    const obstacle = await obstacleTo(profile, policy);
    if (obstacle !== undefined) throw new Problem(obstacle, FIX);
    remove(refusalPath(profile));
  },
});

/** For a profile or a run that goes, once it has no process. */
export async function removeCgroups(profile: string): Promise<void> {
  if (CONTROLLERS.some((controller) => hasCgroup(controller, profile)))
    await run(cgroups('remove', profilePaths(profile).state));
}

/** For a rollback, once no sandbox has a process. */
export const cgroupRemoval = (): Undo[] =>
  CONTROLLERS.some((controller) => hasCgroup(controller))
    ? [{ action: 'remove the cgroups', run: async () => void (await run(cgroups('remove'))) }]
    : [];
