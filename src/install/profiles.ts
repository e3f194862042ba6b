// A profile comes and goes by the same plan as an install, made for a site with one profile more or less.

import { removeCgroups } from '../host/cgroups.js';
import { exists, remove, removeTree, rootOwned, setAccess } from '../host/files/files.js';
import { paths, profilePaths } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import { endProcesses } from '../host/processes.js';
import { relayService } from '../host/services/services.js';
import type { Profile } from '../host/site.js';
import { logFiles, profileOfLog } from '../logs/files.js';
import { applyPlan } from './apply.js';
import type { InstallRequest } from './context.js';
import { makePlan, type Plan } from './plan.js';
import { type Change, type Receipt, requireReceipt, subjectOf, writeReceipt } from './receipt.js';
import { releaseProfile } from './release-profile.js';
import { ourAccount, undo } from './undo.js';

/** A plan that changed the program would restart every relay under its agent. */
async function planWithSameProgram(request: InstallRequest, receipt: Receipt): Promise<Plan> {
  const plan = await makePlan({ ...request, withoutAppArmor: !receipt.site.hasOwnBwrap }, receipt);
  const isSame = plan.program.tasks.every(
    ({ installs }) => !installs || receipt.files[installs.path]?.sha256 === installs.file.sha256,
  );
  if (isSame) return plan;
  throw new Problem(
    'this copy of agentguard is not the one that is installed.',
    `Use ${paths.command}, or first upgrade with: agentguard install`,
  );
}

/** Adds a profile, or changes one. The caller holds the lock. */
export async function addProfile(profile: InstallRequest['profile'], allow: InstallRequest['allow']): Promise<Receipt> {
  return applyPlan(await planWithSameProgram({ operators: [], profile, allow }, requireReceipt()), () => {});
}

function belongsTo({ name, user, uid, home }: Profile, change: Change): boolean {
  const { policy, secrets } = profilePaths(name);
  const subjects: Partial<Record<Change['kind'], string[]>> = {
    account: [user],
    data: [home, policy, secrets],
    'closed-sockets': [`${uid}`],
    workspaces: [name],
    service: [relayService(name)],
  };
  return subjects[change.kind]?.includes(subjectOf(change)) ?? false;
}

/** The files in the log directories that are named after a profile. */
const logsOf = (name: string): string[] => logFiles().filter((path) => profileOfLog(path) === name);

/** Gives what the operator should be told. One that was cut short is finished by the next. The caller holds the lock. */
export async function removeProfile(profile: Profile, purge: boolean): Promise<string[]> {
  const receipt = requireReceipt();
  const { name } = profile;
  const files = profilePaths(name);
  const rest: Receipt = {
    ...receipt,
    site: { ...receipt.site, profiles: receipt.site.profiles.filter((other) => other.name !== name) },
    changes: receipt.changes.filter((change) => !belongsTo(profile, change)),
  };
  // First, since it may refuse.
  const plan = await planWithSameProgram({ operators: [], allow: [] }, rest);

  // Only root can read it from here on, so nothing can be launched. The table knows the UID until its processes are gone.
  if (exists(files.launchSettings)) setAccess(files.launchSettings, rootOwned(0o600));
  const account = await ourAccount(profile.user);
  if (account) await endProcesses(account);
  await releaseProfile(name);
  await removeCgroups(name);
  const remarks: unknown[] = [];
  for (const change of receipt.changes.filter((one) => belongsTo(profile, one)).toReversed())
    remarks.push(await undo(change, receipt, purge).run());
  removeTree(files.state);
  const leftovers = [
    files.runtime,
    `${paths.state}/${relayService(name)}.started`,
    `${paths.runtime}/${relayService(name)}.log`,
  ];
  for (const path of [...leftovers, ...(purge ? logsOf(name) : [])]) remove(path);
  writeReceipt({ ...rest, complete: false });
  await applyPlan(plan, () => {});
  return remarks.filter((remark): remark is string => typeof remark === 'string' && remark !== '');
}
