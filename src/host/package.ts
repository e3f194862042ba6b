import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readText } from './files/files.js';

function rootAbove(directory: string): string {
  if (existsSync(join(directory, 'templates'))) return directory;
  if (directory === '/') throw new Error('the package has no templates directory');
  return rootAbove(dirname(directory));
}

/** A file of the running copy of agentguard: a checkout, an npm package or the installed program. */
export const packageFile = (...parts: string[]): string =>
  join(rootAbove(dirname(fileURLToPath(import.meta.url))), ...parts);

export const packageVersion = (): string => JSON.parse(readText(packageFile('package.json')) ?? '{}').version ?? '';
