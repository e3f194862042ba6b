import { dirname } from 'node:path';
import { digestOf, hasAccess, inspect } from '../../host/files/files.js';
import { REPAIR } from '../../host/problem.js';
import { type Finding, type Installed, type Probe, unlessAny } from '../probe.js';

export function fileFault(path: string, expected: Installed['files'][string] | undefined): string | undefined {
  const stats = inspect(path);
  const digest = expected && digestOf(path, expected.isLink);
  if (!expected || !stats || !digest) return `${path} is missing`;
  if (!hasAccess(stats, expected)) return `${path} has another owner or mode`;
  return digest === expected.sha256 ? undefined : `${path} has changed`;
}

function directoryFault(path: string): string | undefined {
  const stats = inspect(path);
  return stats?.isDirectory() && (stats.uid !== 0 || stats.mode & 0o002)
    ? `${path} is writable by others than root`
    : undefined;
}

export const files: Probe = {
  code: 'files',
  title: 'The installed files are unchanged',
  fix: REPAIR,
  run({ files: installed, complete }): Finding {
    const paths = Object.keys(installed);
    const faults = [
      complete ? undefined : 'the last install did not finish',
      ...paths.map((path) => fileFault(path, installed[path])),
      ...[...new Set(paths.map(dirname))].map(directoryFault),
    ];
    return unlessAny(
      faults.filter((fault) => fault !== undefined),
      `${paths.length} files match the receipt`,
    );
  },
};
