import { paths } from './paths.js';
import { processesOf, processFile } from './processes.js';

export interface Launch {
  /** Of its sudo: a signal sent there reaches the command. */
  pid: number;
  command: string[];
}

/** The second is the first release's, whose commands go on through an upgrade. */
const SCRIPTS = ['launch/launch.sh', 'launch.sh'].map((name) => `${paths.program}/templates/${name}`);

/** The commands running in a sandbox, by the shells that wait for them. */
export function launchesOf(uid: number): Launch[] {
  return processesOf(uid).flatMap(({ pid, parent }) => {
    const [, , script, , sudo, ...command] = processFile(pid, 'cmdline').split('\0').slice(0, -1);
    return SCRIPTS.includes(`${script}`) && sudo === `${parent}` ? [{ pid: parent, command }] : [];
  });
}
