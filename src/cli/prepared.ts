// What a command works out as its caller, and carries across sudo.
import { mkdtempSync, writeFileSync } from 'node:fs';
import { Option } from 'commander';
import { remove } from '../host/files.js';
import { readInput } from './input.js';
import { becomeRoot, isRoot } from './root.js';

export const preparedOption = (): Option => new Option('--prepared <file>').hideHelp();

/**
 * Gives the result of `prepare`, as root. It runs with the caller's rights, input and variables, and its result
 * travels in a file, because a long list does not fit in arguments.
 */
export async function prepareForRoot<T>(file: string | undefined, prepare: () => Promise<T>): Promise<T> {
  if (file && isRoot()) return JSON.parse(`${await readInput(file)}`);
  const prepared = await prepare();
  if (isRoot()) return prepared;
  // Not in TMPDIR, which may be a place that the sandbox can write.
  const directory = mkdtempSync('/tmp/agentguard-');
  process.once('exit', () => remove(directory));
  const path = `${directory}/prepared.json`;
  writeFileSync(path, JSON.stringify(prepared), { mode: 0o600 });
  const [command = '', ...rest] = process.argv.slice(2);
  await becomeRoot([command, '--prepared', path, ...rest]);
  return prepared;
}
