// What only the caller can see of a run: the directory that it is to work in, and its descriptors.

import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { homedir } from 'node:os';
import { DESCRIPTORS_VARIABLE, furtherStdio, inheritedDescriptors } from '../host/descriptors.js';
import { packageFile } from '../host/package.js';
import { DEFAULT_PROFILE, isWithin } from '../host/paths.js';
import { Problem, quoted, usageProblem } from '../host/problem.js';
import { readViewSettings } from '../view/settings.js';
import { checkEligible } from '../workspaces/eligibility.js';
import type { RunRequest } from './request.js';

function may(path: string, mode: number): boolean {
  try {
    fs.accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

function readableDirectory(written: string): string {
  if (may(written, fs.constants.R_OK | fs.constants.X_OK) && fs.statSync(written).isDirectory())
    return fs.realpathSync(written);
  throw usageProblem(`${quoted(written)} is not a directory that you can read.`, 'Check the path.');
}

/** A current directory that must not be granted is left out, and `obstacle` says why. */
export function placesOf(written: string[]): Pick<RunRequest, 'directory' | 'readOnly'> & { obstacle?: string } {
  const homes = [homedir(), ...(readViewSettings(DEFAULT_PROFILE)?.homes ?? [])];
  const readOnly = [...new Set(written.map(readableDirectory))];
  let directory: string | undefined;
  let obstacle: string | undefined;
  try {
    if (fs.statSync('.').nlink === 0 || !(may('.', fs.constants.W_OK) || readOnly.includes(process.cwd())))
      throw new Problem('you cannot write the current directory.');
    checkEligible(process.cwd(), homes);
    directory = process.cwd();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    obstacle = error.message;
  }
  const all = [...readOnly, ...(directory ? [directory] : [])];
  for (const path of readOnly) {
    checkEligible(path, homes);
    const other = all.find((one) => one !== path && (isWithin(one, path) || isWithin(path, one)));
    if (other) throw usageProblem(`${quoted(path)} overlaps ${quoted(other)}.`, 'Give directories that lie apart.');
  }
  return { directory, readOnly, obstacle };
}

/** As the first half of sandbox-exec does. Gives what the launch needs to fetch them. */
export function offerInherited(): RunRequest['descriptors'] {
  const numbers = inheritedDescriptors();
  if (numbers.length === 0) return undefined;
  const offer = [randomUUID(), ...numbers].join(' ');
  spawn(process.execPath, [packageFile('dist', 'offer-descriptors.js'), `${process.pid}`], {
    env: { [DESCRIPTORS_VARIABLE]: offer },
    stdio: ['ignore', 'ignore', 'ignore', ...furtherStdio(numbers)],
  }).unref();
  return offer;
}
