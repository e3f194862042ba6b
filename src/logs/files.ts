import { basename, dirname } from 'node:path';
import { inspect, listDirectory } from '../host/files/files.js';
import { DEFAULT_PROFILE, paths } from '../host/paths.js';

/** The files of every log. The relay could put a link in the place of the launches' directory. */
export function logFiles(logs: string = paths.logs): string[] {
  const directories = [logs, `${logs}/launches`].filter((path) => inspect(path)?.isDirectory());
  return directories.flatMap((directory) => listDirectory(directory).map((file) => `${directory}/${file}`));
}

/** Logs are named KIND.PROFILE.jsonl, where the default profile is left out, or launches/PROFILE.jsonl. */
export function profileOfLog(path: string): string {
  const form = basename(dirname(path)) === 'launches' ? /^([a-z\d-]+)\.json/ : /^\w+\.([a-z\d-]+)\.json/;
  return form.exec(basename(path))?.[1] ?? DEFAULT_PROFILE;
}
