import { createReadStream } from 'node:fs';
import { codeOf, quoted, usageProblem } from '../host/problem.js';
import { MAX_FILE } from '../policy/bounds.js';
import { parseList } from '../policy/lists/list-file.js';
import type { Rule } from '../policy/rules/rule.js';
import { warn } from './output.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'you may not read it',
};

/** A file that the command line names, where `-` is standard input. Reading stops once it is past `most` bytes. */
export async function readInput(file: string, most: number = Number.POSITIVE_INFINITY): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    // As a stream: a plain read of a pipe fails with EAGAIN whenever the writer falls behind.
    for await (const chunk of file === '-' ? process.stdin : createReadStream(file)) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > most) break;
    }
    return Buffer.concat(chunks);
  } catch (error) {
    const code = codeOf(error) ?? '';
    throw usageProblem(`cannot read ${quoted(file)}: ${CAUSES[code] ?? code}.`, 'Check the path.');
  }
}

/** The rules in a list file. What was passed over is said on standard error. */
export async function readRules(file: string): Promise<Rule[]> {
  const { rules, notices } = parseList(await readInput(file, MAX_FILE), file);
  for (const notice of notices) warn(notice);
  return rules;
}
