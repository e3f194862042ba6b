import { readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { codeOf, quoted, usageProblem } from '../host/problem.js';
import { parseList } from '../policy/list-file.js';
import type { Rule } from '../policy/rule.js';
import { warn } from './output.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'you may not read it',
};

/** A file that the command line names, where `-` is standard input. */
export async function readInput(file: string): Promise<Buffer> {
  try {
    // As a stream: a plain read of a pipe fails with EAGAIN whenever the writer falls behind.
    return file === '-' ? await buffer(process.stdin) : readFileSync(file);
  } catch (error) {
    const code = codeOf(error) ?? '';
    throw usageProblem(`cannot read ${quoted(file)}: ${CAUSES[code] ?? code}.`, 'Check the path.');
  }
}

/** The rules in a list file. What was passed over is said on standard error. */
export async function readRules(file: string): Promise<Rule[]> {
  const { rules, notices } = parseList(await readInput(file), file);
  for (const notice of notices) warn(notice);
  return rules;
}
