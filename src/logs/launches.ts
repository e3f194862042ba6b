// The log of launches and exits: one file for each profile and run. launch-writer.ts writes it.

import { readdirSync } from 'node:fs';
import { unlessMissing } from '../host/files/files.js';
import { paths } from '../host/paths.js';
import { codeOf, Problem } from '../host/problem.js';
import type { Unreadable } from './line.js';
import { byTime, type Log, linesOf } from './reader.js';
import { RotatedFile } from './rotated-file.js';

export const LAUNCH_LOGS: string = `${paths.logs}/launches`;
const VERSION = 1;

export interface LaunchLine {
  version: typeof VERSION;
  time: string;
  event: 'launch' | 'refusal' | 'exit';
  id: string;
  profile: string;
  operator: string;
  command?: string[];
  truncated?: boolean;
  /** The profile that a run started from. */
  base?: string;
  /** Of a refusal. */
  reason?: string;
  /** Null where the launch was killed before it could say. */
  code?: number | null;
  /** Those that struck while the command ran. */
  limits?: string[];
  trial?: boolean;
}

const isTexts = (value: unknown): boolean => Array.isArray(value) && value.every((one) => typeof one === 'string');

function isLaunchLine(line: Partial<LaunchLine>): line is LaunchLine {
  const { version, time, event, id, profile, operator, command, reason = '', code, limits = [] } = line;
  if (version !== VERSION || !isTexts([time, id, profile, operator, reason]) || !isTexts(limits)) return false;
  if (Number.isNaN(Date.parse(`${time}`)) || !/^[a-z0-9-]+$/.test(`${profile}`)) return false;
  if (event === 'exit') return code === null || Number.isInteger(code);
  return (event === 'launch' || event === 'refusal') && isTexts(command);
}

function parseLaunchLine(text: string): LaunchLine | Unreadable {
  try {
    const line = JSON.parse(text);
    return isLaunchLine(line) ? line : line.version > VERSION ? 'newer' : 'damaged';
  } catch {
    return 'damaged';
  }
}

/** The profiles and runs that have launched anything, whether or not they still exist. */
export function loggedProfiles(directory: string = LAUNCH_LOGS): string[] {
  try {
    const names = unlessMissing(() => readdirSync(directory)) ?? [];
    return [...new Set(names.flatMap((name) => /^([a-z0-9-]+)\.jsonl(\.\d)?$/.exec(name)?.[1] ?? []))];
  } catch (error) {
    if (codeOf(error) !== 'EACCES') throw error;
    throw new Problem(`you may not read ${directory}.`, 'Run this as an operator, or as root.');
  }
}

/** The launches and exits of some profiles, in the order of time. */
export class LaunchReader implements Log<LaunchLine> {
  readonly skipped: Record<Unreadable, number> = { damaged: 0, newer: 0 };
  private readonly files = new Map<string, RotatedFile>();

  constructor(
    private readonly profiles: () => string[],
    private readonly passes: (line: LaunchLine) => boolean,
    private readonly directory: string = LAUNCH_LOGS,
  ) {}

  *read(): Generator<LaunchLine> {
    yield* this.profiles()
      .flatMap((profile) => this.linesOf(profile))
      .sort(byTime);
  }

  /** Every run has a file, so none is left open. */
  private linesOf(profile: string): LaunchLine[] {
    const file = this.files.get(profile) ?? new RotatedFile(`${this.directory}/${profile}.jsonl`);
    this.files.set(profile, file);
    const lines = [...linesOf(file, parseLaunchLine, this.skipped, (line) => !line.trial && this.passes(line))];
    file.release();
    return lines;
  }
}
