// The other half is templates/program/restart-loop.sh.
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { exists, readText, remove, rootOwned, writeAtomically } from '../files/files.js';
import { paths } from '../paths.js';
import { codeOf, Problem } from '../problem.js';
import { livingProcesses, processFile, signal } from '../processes.js';
import { SYSTEM_PATH } from '../programs/run.js';
import { waitUntil } from '../wait.js';
import type { Init } from './init.js';

/** The second is where the first release has it: an upgrade stops that one's loops, and restarts them if it fails. */
const SCRIPTS = ['program/restart-loop.sh', 'supervise.sh'].map((name) => `${paths.program}/templates/${name}`);
const pidFileOf = (service: string): string => `${paths.runtime}/${service}.pid`;
const outputOf = (service: string): string => `${paths.runtime}/${service}.log`;

/** Found by what they run and not by the PID file, which can be lost or name a stranger. */
function loopsOf(service: string): number[] {
  const isOurs = (pid: number): boolean =>
    SCRIPTS.some((script) => processFile(pid, 'cmdline') === `/bin/bash\0${script}\0${service}\0`);
  const ownNamespace = fs.readlinkSync('/proc/self/ns/pid');
  const isHere = (pid: number): boolean => {
    try {
      return fs.readlinkSync(`/proc/${pid}/ns/pid`) === ownNamespace;
    } catch (error) {
      // Only root may look, and only root goes on to send a signal.
      return codeOf(error) === 'EACCES';
    }
  };
  return livingProcesses()
    .filter(({ pid, uids }) => uids[0] === 0 && isOurs(pid) && isHere(pid))
    .map(({ pid }) => pid);
}

function signalGroups(leaders: number[], name: NodeJS.Signals): void {
  for (const leader of leaders) signal(-leader, name);
}

async function stop(service: string): Promise<void> {
  const leaders = loopsOf(service);
  const gone = (): boolean => loopsOf(service).length === 0;
  signalGroups(leaders, 'SIGTERM');
  await waitUntil(gone, 2000);
  signalGroups(leaders, 'SIGKILL');
  if (!(await waitUntil(gone, 5000))) throw new Problem(`the restart loop of ${service} does not end.`);
  remove(pidFileOf(service));
}

export const restartLoop: Init = {
  isRunning: async (service) => loopsOf(service).length > 0,
  async restart(service): Promise<void> {
    await stop(service);
    remove(outputOf(service));
    const output = fs.openSync(outputOf(service), 'a', 0o600);
    const child = spawn('/bin/bash', [SCRIPTS.find(exists) as string, service], {
      detached: true,
      cwd: '/',
      env: { PATH: SYSTEM_PATH },
      stdio: ['ignore', output, output],
    });
    child.unref();
    fs.closeSync(output);
    writeAtomically(pidFileOf(service), `${child.pid}\n`, rootOwned(0o644));
  },
  stop,
  output: async (service) => (readText(outputOf(service)) ?? '').trimEnd().split('\n').slice(-8).join('\n'),
};
