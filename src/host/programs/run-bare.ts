import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { SYSTEM_PATH } from './run.js';

export interface BareCommand {
  command: string[];
  variables: Record<string, string>;
  input: string;
  seconds: number;
}

/** Starts a program with none of this process's descriptors, variables or capabilities. It has a pipe for input. */
export function spawnBare(command: string[], variables: Record<string, string> = {}): ChildProcess {
  const nothing = fs.openSync('/dev/null', 'r+');
  try {
    return spawn('setpriv', ['--ambient-caps=-all', '--inh-caps=-all', '--', ...command], {
      cwd: '/',
      detached: true,
      env: { ...variables, PATH: SYSTEM_PATH },
      stdio: ['pipe', nothing, nothing, nothing],
    });
  } finally {
    fs.closeSync(nothing);
  }
}

/** Runs an operator's program in that way. Rejects if it fails. */
export async function runBare({ command, variables, input, seconds }: BareCommand): Promise<void> {
  // `timeout` ends the whole group, and does so even if this process has died by then.
  const child = spawnBare(['timeout', '--signal=KILL', `${seconds}`, ...command], variables);
  // It need not read its input.
  child.stdin?.on('error', () => {}).end(input);
  const [code] = await once(child, 'exit');
  endGroup(child.pid as number);
  if (code !== 0)
    throw new Error(code === null ? `it was killed, as it is after ${seconds} s` : `it exited with ${code}`);
}

function endGroup(leader: number): void {
  try {
    process.kill(-leader, 'SIGKILL');
  } catch {
    // It left nothing behind.
  }
}
