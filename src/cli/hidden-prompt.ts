import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { usageProblem } from '../host/problem.js';

/** Reads one line from the terminal and shows none of it. */
export function askHidden(prompt: string): Promise<string> {
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  process.stderr.write(prompt);
  return new Promise<string>((resolve, reject) => {
    const giveUp = (): void => reject(usageProblem('no value was given, so nothing was stored.'));
    lines.once('line', resolve).once('SIGINT', giveUp).once('close', giveUp);
  }).finally(() => {
    lines.close();
    process.stderr.write('\n');
  });
}
