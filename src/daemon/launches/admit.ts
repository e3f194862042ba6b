// From a process that asks, to a launch that is logged and has its plan. Nothing here waits, so that what was read of
// the profile still holds when the plan is written.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { isWithin, paths, profilePaths } from '../../host/paths.js';
import { messageOf, Problem, REPAIR } from '../../host/problem.js';
import { findProgram } from '../../host/programs/run.js';
import { shellQuote } from '../../host/quote.js';
import type { Identity } from '../../host/site.js';
import {
  amend,
  fileOf,
  type LaunchRecord,
  RECORD_VERSION,
  removeLaunchFiles,
  thisBoot,
} from '../../logs/launch-records.js';
import { writeLaunchLine } from '../../logs/launch-writer.js';
import { redactCommand } from '../../secrets/redact.js';
import { storedValues } from '../../secrets/stored.js';
import { noProxyVariables } from '../../view/local-names.js';
import { loginShellArguments } from '../../view/login-shell.js';
import { programAdvice } from '../../view/program-advice.js';
import type { ViewSettings } from '../../view/settings.js';
import { directoryAdvice, searchPath } from '../../view/start.js';
import { attempt } from '../output.js';
import { closeHostSockets, sealWorkspaces } from '../upkeep/acls.js';
import { Launch, type Owner } from './launch.js';
import { imposeLimits, Refusal } from './limits.js';
import { LaunchMounts } from './mounts.js';
import { preludeOf } from './prelude.js';
import type { Sender } from './sender.js';

/** The variables that launch.sh reads. */
type Plan = Record<string, string | string[] | undefined>;

const REFUSED = '125';
const NOT_FOUND = '127';

export interface Request {
  settings: ViewSettings;
  key: string;
  sender: Sender;
  caller: Identity;
  /** Why it must be refused, where that is known already. */
  obstacle?: string;
}

function writePlan({ settings, key }: Request, plan: Plan): void {
  const file = fileOf({ profile: settings.name, key }, 'plan');
  const quote = (value: Plan[string] = ''): string =>
    Array.isArray(value) ? `(${value.map(shellQuote).join(' ')})` : shellQuote(value);
  const text = Object.entries(plan).map(([name, value]) => `${name}=${quote(value)}\n`);
  // The launch reads it as soon as it has its name.
  fs.writeFileSync(`${file}.draft`, text.join(''), { mode: 0o644 });
  fs.renameSync(`${file}.draft`, file);
}

function planOf({ settings, sender, caller }: Request, mounts: LaunchMounts): Plan {
  const { layout } = mounts;
  const { surroundings, kind, command } = sender;
  // A run's sudo is called by root, on its operator's behalf.
  const operator = settings.run?.owner ?? caller;
  const path = searchPath(layout, caller, surroundings);
  const { refusal, notice } =
    kind === 'command' ? programAdvice(layout, operator, command[0] as string, surroundings, path) : {};
  if (refusal) return { stop: NOT_FOUND, message: refusal };
  const { directory } = surroundings;
  const [, absence] = [...mounts.absent].find(([path]) => isWithin(directory, path)) ?? [];
  return {
    kind,
    sandbox_path: path.inside.join(':'),
    no_proxy_variables: noProxyVariables(settings),
    program_notice: notice,
    prelude: preludeOf(sender, settings.bwrap !== undefined),
    start: layout.shows(directory) ? directory : '',
    message: directoryAdvice(settings, surroundings, absence),
    filter: settings.bwrap && layout.syscallFilter,
    confinement: settings.bwrap
      ? [settings.bwrap, ...layout.bubblewrapArguments(), ...loginShellArguments(), ...mounts.fallbackArguments(), '--']
      : [findProgram('setpriv') as string, '--pdeathsig', 'KILL', '--'],
  };
}

function log({ settings, sender, caller }: Request, event: 'launch' | 'refusal', id: string, reason?: string): void {
  const { name, run } = settings;
  const values = [name, ...(run?.base ? [run.base] : [])].flatMap((one) => storedValues(profilePaths(one).secrets));
  try {
    writeLaunchLine({
      event,
      id,
      profile: name,
      operator: run?.operator ?? caller.user,
      command: redactCommand(sender.command, values, sender.isTruncated),
      truncated: sender.isTruncated || undefined,
      base: run?.base,
      reason,
      trial: sender.kind !== 'command' || undefined,
    });
  } catch {
    throw new Problem(
      `the launch cannot be logged in ${paths.logs}/launches.`,
      'Make room on its disk, or run: agentguard install',
    );
  }
}

function start(request: Request, id: string, mounts: LaunchMounts, owner: Owner): Launch {
  const { settings, key, sender, caller } = request;
  if (!settings.bwrap) {
    closeHostSockets([settings.sandbox.uid]);
    if (!sealWorkspaces(settings.name)) throw new Problem('what lies beside a workspace could not be closed.');
  }
  const { groups, ...limits } = imposeLimits(settings, sender.kind);
  const record: LaunchRecord = {
    version: RECORD_VERSION,
    key,
    id,
    profile: settings.name,
    operator: settings.run?.operator ?? caller.user,
    kind: sender.kind,
    boot: thisBoot(),
    shell: sender.shell,
    sudoPid: sender.sudoPid,
    ...limits,
    trees: mounts.layout.trees,
    start: sender.surroundings.directory,
  };
  const plan = planOf(request, mounts);
  // The record first: a launch that is in the log always gets its exit.
  amend(record, record);
  log(request, 'launch', id);
  const launch = new Launch(record, settings, mounts, groups, owner);
  try {
    writePlan(request, plan);
    // While bubblewrap builds the view.
    mounts.prepare();
  } catch (error) {
    launch.refuse(messageOf(error));
  }
  return launch;
}

/** Undefined where it is refused. It then has a plan that says why. */
export function admit(request: Request, owner: Owner): Launch | undefined {
  const { settings, key } = request;
  const id = settings.run?.id ?? randomBytes(6).toString('hex');
  let mounts: LaunchMounts | undefined;
  try {
    if (request.obstacle) throw new Problem(request.obstacle);
    mounts = LaunchMounts.choose(settings, owner.workspaces, key, request.sender, request.caller);
    return start(request, id, mounts, owner);
  } catch (error) {
    attempt('leave a workspace', () => mounts?.leave());
    removeLaunchFiles({ profile: settings.name, key });
    const fix = (error instanceof Problem && error.fix) || REPAIR;
    writePlan(request, {
      stop: REFUSED,
      is_refused: 'yes',
      message: `sandbox-exec: refusing to start: ${messageOf(error)}\n  ${fix}`,
    });
    if (error instanceof Refusal) log(request, 'refusal', id, error.reason);
    return undefined;
  }
}
