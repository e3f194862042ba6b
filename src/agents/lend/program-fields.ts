import fs from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { listDirectory } from '../../host/files/files.js';
import type { Refresh } from '../agent.js';

export type FromProgram = NonNullable<Refresh['fromProgram']>;

/** Reads an OAuth client's id and secret out of the installed agent, which is where its makers publish them. */
export function fieldsFromProgram(
  command: string,
  { PATH = '' }: NodeJS.ProcessEnv,
  { directories, patterns }: FromProgram,
): Record<string, string> {
  const programs = PATH.split(':')
    .filter(isAbsolute)
    .map((directory) => join(directory, command))
    .filter(fs.existsSync);
  const scripts = programs
    .flatMap((program) => directories.map((directory) => join(dirname(fs.realpathSync(program)), directory)))
    .flatMap((directory) => listDirectory(directory).map((name) => join(directory, name)))
    .filter((path) => path.endsWith('.js') && fs.statSync(path, { throwIfNoEntry: false })?.isFile());
  for (const script of scripts) {
    const text = fs.readFileSync(script, 'latin1');
    const fields = Object.entries(patterns).map(([name, pattern]) => [name, pattern.exec(text)?.[1]]);
    if (fields.every(([, value]) => value)) return Object.fromEntries(fields);
  }
  throw new Error(`no ${command} on your PATH holds its OAuth client`);
}
