import { readFileSync } from 'node:fs';
import { codeOf, quoted, usageProblem } from '../host/problem.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'you may not read it',
};

/** A file that the command line names, where `-` is standard input. */
export function readInput(file: string): Buffer {
  try {
    return readFileSync(file === '-' ? 0 : file);
  } catch (error) {
    const code = codeOf(error) ?? '';
    throw usageProblem(`cannot read ${quoted(file)}: ${CAUSES[code] ?? code}.`, 'Check the path.');
  }
}
