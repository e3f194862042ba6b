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

/** Skills and extensions keep their keys in such a file. */
const holdsKeys = (path: string): boolean => namesIn(path)?.includes('.env') === true;

/** The directories of skills and the like that the sandbox may read. */
export function findDirectories(wanted: string[], files: OperatorFiles): { directories: string[]; remarks: string[] } {
  const remarks: string[] = [];
  const leave = (path: string, cause: string): [] => {
    remarks.push(printable(`${files.shown(path)} is not brought along, because ${cause}.`));
    return [];
  };
  const directories = wanted.flatMap((pattern) => {
    const path = files.source(pattern.replace(/\/\*$/, ''));
    if (!namesIn(path)?.length) return [];
    if (!isWithin(path, files.operator.home)) return leave(path, 'it lies outside your home');
    const inner = directoriesIn(path);
    const parts = pattern.endsWith('/*') || inner.some(holdsKeys) ? inner : [path];
    return parts.flatMap((part) => (holdsKeys(part) ? leave(part, 'it holds a .env') : part));
  });
  return { directories, remarks };
}
