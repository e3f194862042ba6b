// A profile's limits, as they meet one launch.
import fs from 'node:fs';
import { enforceLimits, processesIn, timesReached } from '../../host/cgroups.js';
import { readText, rootOwned, writeAtomically } from '../../host/files/files.js';
import { profilePaths } from '../../host/paths.js';
import { messageOf, Problem, REPAIR } from '../../host/problem.js';
import { readLimits } from '../../host/stored-limits.js';
import { type LaunchRecord, limitsStruck } from '../../logs/launch-records.js';
import type { ViewSettings } from '../../view/settings.js';

const HOUR = 3600;
const LEDGER_VERSION = '1';
/** Seconds that one of verify's launches may last. */
const TRIAL_TIME = 300;
/** The command, the first process of its view, and room for the command to start one more. */
const PROCESSES_NEEDED = 3;

/** `reason` is the launch log's word for it. */
export class Refusal extends Problem {
  constructor(
    readonly reason: 'unenforceable' | 'processes' | 'launch-rate' | 'workspace',
    cause: string,
    fix: string = REPAIR,
  ) {
    super(cause, fix);
  }
}

export interface Imposed extends Pick<LaunchRecord, 'seconds' | 'reached'> {
  groups: string[];
}

/** The ledger has its version on the first line, and then the time of each launch in seconds. */
function countLaunch(profile: string): void {
  const { launchesPerHour: most } = readLimits(profile);
  if (most === 0) return;
  const ledger = `${profilePaths(profile).launches}/ledger`;
  const text = readText(ledger) || `${LEDGER_VERSION}\n`;
  const [version, ...times] = text.trimEnd().split('\n');
  if (version !== LEDGER_VERSION || /[^\d\n]/.test(text)) throw new Error(`the launch cannot be counted in ${ledger}.`);
  const now = Math.floor(Date.now() / 1000);
  const wait = times.length < most ? 0 : Number(times.at(-most)) + HOUR - now;
  if (wait > 0) {
    const fix = `Try again in ${wait} s, or raise rateLimits.launchesPerHour in its policy.`;
    throw new Refusal('launch-rate', `the profile has had its ${most} launches of the hour.`, fix);
  }
  if (times.length > 0 && times.length <= 2 * most + 100) fs.appendFileSync(ledger, `${now}\n`);
  else writeAtomically(ledger, `${[version, ...times.slice(-most), now].join('\n')}\n`, rootOwned(0o644));
}

/** Throws a Refusal. A run counts against the profile that it starts from. */
export function imposeLimits({ name, run }: ViewSettings, kind: LaunchRecord['kind']): Imposed {
  if (kind !== 'command') return { groups: [], seconds: TRIAL_TIME, reached: {} };
  try {
    const limits = readLimits(name);
    const groups = enforceLimits(name, limits);
    if (limits.pids && processesIn(name) + PROCESSES_NEEDED > limits.pids) {
      const fix = 'End one of its commands, or raise limits.processes in its policy.';
      throw new Refusal('processes', `the profile is at its limit of ${limits.pids} processes.`, fix);
    }
    countLaunch(run?.base ?? name);
    const counted = (['memory', 'pids'] as const).filter((controller) => limits[controller]);
    const reached = Object.fromEntries(counted.map((controller) => [controller, timesReached(controller, name)]));
    return { groups, seconds: limits.seconds, reached };
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal('unenforceable', messageOf(error));
  }
}

/** What to tell the operator of the limits that struck. */
export function limitRemarks(record: LaunchRecord, code: number | null): string[] {
  return limitsStruck(record).map((limit) => {
    if (limit === 'time') return `the time limit of ${record.seconds} s ended the command.`;
    const { memory, pids } = readLimits(record.profile);
    if (limit === 'processes') return `the limit of ${pids} processes was reached, and no more could start.`;
    const outcome = code === 137 ? 'ended the command' : 'was reached, and a process was killed';
    return `the memory limit of ${Math.floor(memory / 2 ** 20)} MiB ${outcome}.`;
  });
}
