// A terminal sends Ctrl-C to the whole process group, so passing it on would deliver it twice. Node cannot ask who sent
// a signal. As in templates/launch/launch.sh, a second process in the group shows whether all of it was meant.
import { type ChildProcessByStdio, spawn } from 'node:child_process';
import type { Readable, Writable } from 'node:stream';
import { processFile } from '../processes.js';
import { SYSTEM_PATH } from './run.js';

export const hasTerminal = (): boolean => processFile(process.pid, 'stat').split(/.*\) /s)[1]?.split(' ')[4] !== '0';

export class GroupSignals {
  private cat!: ChildProcessByStdio<Writable, Readable, null>;
  private ending!: Promise<NodeJS.Signals | null>;
  private isDismissed = false;

  constructor() {
    this.start();
  }

  private start(): void {
    const cat = spawn('cat', { env: { PATH: SYSTEM_PATH }, cwd: '/', stdio: ['pipe', 'pipe', 'ignore'] });
    cat.stdin.on('error', () => {});
    this.cat = cat;
    this.ending = new Promise((resolve) =>
      cat.on('error', () => resolve(null)).on('exit', (_, signal) => resolve(signal)),
    );
  }

  /** Whether the SIGINT that we have just had went to the whole group. If so, `cat` dies of it before it can echo. */
  async sawInterrupt(): Promise<boolean> {
    const { cat, ending } = this;
    cat.stdin.write('?');
    const answer = await Promise.race([
      ending,
      new Promise((resolve) => cat.stdout.once('data', () => resolve('echo'))),
    ]);
    if (answer !== 'echo' && cat === this.cat && !this.isDismissed) this.start();
    return answer === 'SIGINT';
  }

  dismiss(): void {
    this.isDismissed = true;
    this.cat.stdin.end();
  }
}
