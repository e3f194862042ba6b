import fs from 'node:fs';
import { join } from 'node:path';
import { isWithin } from '../host/paths.js';
import { printable } from '../host/problem.js';
import type { OperatorFiles } from './operator-files.js';

/** Undefined for what is no directory that the operator can read. */
function namesIn(path: string): string[] | undefined {
  try {
    return fs.readdirSync(path).sort();
  } catch {
    return undefined;
  }
}

const directoriesIn = (path: string): string[] =>
  (namesIn(path) ?? []).flatMap((name) => (name.startsWith('.') ? [] : join(path, name))).filter(namesIn);

/** The directories of skills and the like that the sandbox may read. */
export function findDirectories(wanted: string[], files: OperatorFiles): { directories: string[]; remarks: string[] } {
  const remarks: string[] = [];
  const directories = wanted.flatMap((pattern) => {
    const path = files.source(pattern.replace(/\/\*$/, ''));
    if (!namesIn(path)?.length) return [];
    if (isWithin(path, files.operator.home)) return pattern.endsWith('/*') ? directoriesIn(path) : path;
    remarks.push(`${printable(path)} is not brought along, because it lies outside your home.`);
    return [];
  });
  return { directories, remarks };
}
