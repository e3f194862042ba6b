// git in the sandbox reads a hidden file as empty too. These settings keep it from storing that: a tracked one goes through a
// filter that gives what the index has, and any other is ignored. templates/sandbox/gitconfig includes them.
import { dirname, relative } from 'node:path';
import type { Directory, RawName } from '../../host/files/directory.js';

export const GIT_SETTINGS = '/run/agentguard-hidden';

/** A file's path from the top of the repository that holds it, as a pattern for that file alone. */
export function gitPatternOf(root: Directory, path: RawName): RawName {
  let top = dirname(path);
  while (top !== '.' && !root.below(top)?.use((directory) => directory.stats('.git'))) top = dirname(top);
  // In a file of attributes a space ends the pattern, whatever stands before it.
  return `/${relative(`/${top}`, `/${path}`)}`.replace(/[\\*?[]/g, '\\$&').replace(/[ \t\r\n]/g, '?');
}

/** By their names in GIT_SETTINGS. They take the place of the sandbox's own files of attributes and of ignored names. */
export function gitSettings(
  patterns: RawName[],
  own: { attributes: RawName; ignore: RawName },
): Record<string, RawName> {
  return {
    config: `[core]\n\tattributesFile = ${GIT_SETTINGS}/attributes\n\texcludesFile = ${GIT_SETTINGS}/ignore\n`,
    attributes: [own.attributes, ...patterns.map((pattern) => `${pattern} filter=agentguard-hidden`), ''].join('\n'),
    ignore: [own.ignore, ...patterns, ''].join('\n'),
  };
}
