import { inspect, listDirectory, remove } from '../host/files.js';
import { paths, RUN_PREFIX } from '../host/paths.js';
import { runRecords } from '../host/run-records.js';

export const RUN_LOGS = { runs: 1000, bytes: 2 ** 30 } as const;

/** The files in the log directories, by the run that they are named after. */
function filesByRun(directories: string[]): Map<string, string[]> {
  const runs = new Map<string, string[]>();
  const ofRun = new RegExp(`(?:^|\\.)${RUN_PREFIX}([\\da-f]+)\\.`);
  for (const directory of directories) {
    for (const file of listDirectory(directory)) {
      const id = ofRun.exec(file)?.[1];
      if (id) runs.set(id, [...(runs.get(id) ?? []), `${directory}/${file}`]);
    }
  }
  return runs;
}

/** Deletes the logs of the oldest runs that have ended, down to the caps. */
export function pruneRunLogs(directory: string = paths.logs, caps: { runs: number; bytes: number } = RUN_LOGS): void {
  const live = runRecords().map(({ id }) => id);
  // The relay could put a link in the place of this one.
  const launches = inspect(`${directory}/launches`)?.isDirectory() ? [`${directory}/launches`] : [];
  const ended = [...filesByRun([directory, ...launches])]
    .filter(([id]) => !live.includes(id))
    .map(([, files]) => {
      const stats = files.flatMap((file) => inspect(file) ?? []);
      return {
        files,
        last: Math.max(...stats.map(({ mtimeMs }) => mtimeMs)),
        bytes: stats.reduce((sum, { size }) => sum + size, 0),
      };
    })
    .sort((a, b) => b.last - a.last);
  let total = 0;
  for (const [index, { files, bytes }] of ended.entries()) {
    total += bytes;
    if (index >= caps.runs || total > caps.bytes) for (const file of files) remove(file);
  }
}
