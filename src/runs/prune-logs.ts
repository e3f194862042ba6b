import { inspect, remove } from '../host/files/files.js';
import { paths, RUN_PREFIX } from '../host/paths.js';
import { runRecords } from '../host/run-records.js';
import { logFiles, profileOfLog } from '../logs/files.js';

const RUN_LOGS = { runs: 1000, bytes: 2 ** 30 } as const;

interface RunLogs {
  files: string[];
  bytes: number;
  last: number;
}

function logsOfEndedRuns(directory: string): RunLogs[] {
  const live = runRecords().map(({ profile }) => profile.name);
  const runs = new Map<string, RunLogs>();
  for (const file of logFiles(directory)) {
    const name = profileOfLog(file);
    const stats = name.startsWith(RUN_PREFIX) && !live.includes(name) && inspect(file);
    if (!stats) continue;
    const { files = [], bytes = 0, last = 0 } = runs.get(name) ?? {};
    runs.set(name, { files: [...files, file], bytes: bytes + stats.size, last: Math.max(last, stats.mtimeMs) });
  }
  return [...runs.values()];
}

/** Deletes the logs of the oldest runs that have ended, down to the caps. */
export function pruneRunLogs(directory: string = paths.logs, caps: { runs: number; bytes: number } = RUN_LOGS): void {
  let total = 0;
  const newestFirst = logsOfEndedRuns(directory).sort((a, b) => b.last - a.last);
  for (const [index, { files, bytes }] of newestFirst.entries()) {
    total += bytes;
    if (index >= caps.runs || total > caps.bytes) for (const file of files) remove(file);
  }
}
