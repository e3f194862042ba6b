// A launch's process group has its leader outside the view, and so has no number in it. An interactive shell gives the
// terminal back to that group as it ends, and dash exits with 2 when it cannot. So it starts in a group of its own.
import fs from 'node:fs';
import { libc } from '../../host/kernel/libc.js';
import { SIG_DFL, SIG_IGN, setAction } from '../env/exec.js';

export function takeTerminal(): void {
  let terminal: number;
  try {
    terminal = fs.openSync('/dev/tty', 'r+');
  } catch {
    // With no terminal a shell does no job control.
    return;
  }
  setAction('SIGTTOU', SIG_IGN);
  libc('setpgid', 0, 0);
  libc('tcsetpgrp', terminal, process.pid);
  setAction('SIGTTOU', SIG_DFL);
}
