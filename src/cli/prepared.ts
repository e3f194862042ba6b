// What a command works out as its caller, and carries across sudo.

import { mkdtempSync, rmdirSync, unlinkSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { Option } from 'commander';
import { remove } from '../host/files/files.js';
import { readInput } from './input.js';
import { becomeRoot, isRoot } from './root.js';

export const preparedOption = (): Option => new Option('--prepared <file>').hideHelp();

/** The command line, with a flag after its first word. */
export const withFlag = (flag: string[], words = 1): string[] => process.argv.slice(2).toSpliced(words, 0, ...flag);

/** It may hold variables and keys, and a caller that is killed cannot delete it. */
async function take<T>(file: string): Promise<T> {
  const bytes = await readInput(file);
  if (/^\/tmp\/agentguard-\w+\/prepared\.json$/.test(file)) {
    unlinkSync(file);
    rmdirSync(dirname(file));
  }
  return JSON.parse(`${bytes}`);
}

/**
 * Gives the result of `prepare`, as root. It runs with the caller's rights, input and variables, and its result
 * travels in a file, because a long list does not fit in arguments.
 */
export async function prepareForRoot<T>(
  file: string | undefined,
  prepare: () => Promise<T>,
  cross: (flag: string[]) => Promise<void> = (flag) => becomeRoot(withFlag(flag)),
): Promise<T> {
  if (file && isRoot()) return take(file);
  const prepared = await prepare();
  if (isRoot()) return prepared;
  // Not in TMPDIR, which may be a place that the sandbox can write.
  const directory = mkdtempSync('/tmp/agentguard-');
  process.once('exit', () => remove(directory));
  const path = `${directory}/prepared.json`;
  writeFileSync(path, JSON.stringify(prepared), { mode: 0o600 });
  await cross(['--prepared', path]);
  return prepared;
}
