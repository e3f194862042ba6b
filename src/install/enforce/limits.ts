// A policy's limits, on their way to the daemon and the kernel.

import { CONTROLLERS, enforceLimits, hasCgroup, PERIOD, removeCgroups, unenforceable } from '../../host/cgroups.js';
import { exists, readText, remove, rootOwned, writeAtomically } from '../../host/files/files.js';
import { profilePaths } from '../../host/paths.js';
import { messageOf } from '../../host/problem.js';
import { limitsText, readLimits, type StoredLimits } from '../../host/stored-limits.js';
import type { Policy } from '../../policy/policy.js';
import type { Task } from '../step.js';
import type { FileSpec } from '../tasks/file.js';

const refusalPath = (profile: string): string => `${profilePaths(profile).limits}.refused`;

const limitsOf = ({ limits: { memory = 0, cpus = 0, processes = 0, time = 0 }, rateLimits }: Policy): StoredLimits => ({
  memory,
  cpu: Math.round(cpus * PERIOD),
  pids: processes,
  seconds: time,
  launchesPerHour: rateLimits.launchesPerHour ?? 0,
});

export const limitsFile = (profile: string, policy: Policy): FileSpec => ({
  path: profilePaths(profile).limits,
  content: limitsText(limitsOf(policy)),
  access: rootOwned(0o644),
});

function goBackToStored(profile: string): void {
  try {
    enforceLimits(profile, readLimits(profile));
  } catch {
    // The daemon tries again for each launch, and refuses it with the cause.
  }
}

/** Has the kernel take a policy's limits before the policy is stored. Where it will not, the stored ones stay. */
export function applyLimits(profile: string, policy: Policy): void {
  try {
    enforceLimits(profile, limitsOf(policy));
  } catch (error) {
    goBackToStored(profile);
    writeAtomically(refusalPath(profile), limitsText(limitsOf(policy)) + messageOf(error), rootOwned(0o644));
    throw error;
  }
  remove(refusalPath(profile));
}

/** Throws, for one who is not root, what root found when it last tried these same limits. */
export function checkNotRefused(profile: string, policy: Policy): void {
  const [limits, cause] = readText(refusalPath(profile))?.split(/(?<=\n)/) ?? [];
  if (cause && limits === limitsText(limitsOf(policy))) throw unenforceable(cause);
}

export function limitsInForce(profile: string, policy: Policy): Task {
  const limits = limitsOf(policy);
  return {
    action: `put the limits of the profile ${profile} in force`,
    isDone: () =>
      !exists(refusalPath(profile)) &&
      readText(profilePaths(profile).limits) === limitsText(limits) &&
      CONTROLLERS.every((controller) => !limits[controller] || hasCgroup(profile, [controller])),
    apply(attempt): void {
      if (!hasCgroup(profile)) attempt.onFailure(() => removeCgroups(profile));
      attempt.afterUndoing(() => goBackToStored(profile));
      enforceLimits(profile, limits);
      remove(refusalPath(profile));
    },
  };
}
