import { paths } from './paths.js';
import { processesOf, processFile } from './processes.js';

export interface Launch {
  /** Of its sudo: a signal sent there reaches the command. */
  pid: number;
  command: string[];
}

/** The commands running in a sandbox, by the shells that attend them. */
export function launchesOf(uid: number): Launch[] {
  return processesOf(uid).flatMap(({ pid, parent }) => {
    const [, , script, , sudo, ...command] = processFile(pid, 'cmdline').split('\0').slice(0, -1);
    return script === `${paths.program}/templates/launch.sh` && sudo === `${parent}` ? [{ pid: parent, command }] : [];
  });
}
