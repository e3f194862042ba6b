import { exists } from './files/files.js';
import { paths, profilePaths } from './paths.js';
import { processesOf, processFile } from './processes.js';
import { run } from './programs/run.js';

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

/** For a profile or a run whose processes were ended while no registrar may have been there to see it. */
export async function logMissingExits(profile: string): Promise<void> {
  const { state, launchSettings } = profilePaths(profile);
  if (exists(launchSettings)) await run(['/bin/bash', `${paths.program}/templates/registrar.sh`, state, 'finish']);
}
