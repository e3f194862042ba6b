// Stands in for env where the host's cannot give a signal its default back, which no shell can. It runs as the sandbox's
// user, and becomes the command.
import fs from 'node:fs';
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { koffi, libc, libcFinds } from '../../host/kernel/libc.js';
import { codeOf } from '../../host/problem.js';
import { parseInvocation } from './arguments.js';

const [SIG_DFL, SIG_IGN, SIG_SETMASK, F_SETFD] = [0, 1, 2, 2];
const SIGNAL_SET_BYTES = 128;

const listIn = (file: string): string[] => fs.readFileSync(`/proc/self/${file}`, 'latin1').split('\0').slice(0, -1);

/** Held until the end, since C has only their addresses. */
const strings: Buffer[] = [];

function stringOf(text: string): Buffer {
  strings.push(Buffer.from(`${text}\0`, 'latin1'));
  return strings.at(-1) as Buffer;
}

const arrayOf = (texts: string[]): Buffer =>
  Buffer.from(new BigUint64Array([...texts.map((text) => koffi().address(stringOf(text))), 0n]).buffer);

/** It returns the earlier action, which is an address. */
const setAction = (name: NodeJS.Signals, action: number): unknown =>
  libcFinds('signal', constants.signals[name], action);

const { ignored, variables, command } = parseInvocation(
  listIn('cmdline').slice(2 - process.argv.length),
  listIn('environ'),
);
const [program = ''] = command;

// What Node has changed for its own sake.
for (const name of ['SIGPIPE', 'SIGXFSZ'] as const) setAction(name, SIG_DFL);
libc('sigprocmask', SIG_SETMASK, Buffer.alloc(SIGNAL_SET_BYTES), 0);
for (const descriptor of [0, 1, 2]) libc('fcntl', descriptor, F_SETFD, 0);

for (const name of ignored) setAction(`SIG${name}` as NodeJS.Signals, SIG_IGN);
// execvpe searches the PATH that this process has.
libc('setenv', 'PATH', stringOf(variables.get('PATH') ?? ''), 1);
try {
  libc('execvpe', stringOf(program), arrayOf(command), arrayOf([...variables].map((pair) => pair.join('='))));
} catch (error) {
  const [, cause] = [...getSystemErrorMap().values()].find(([code]) => code === codeOf(error)) ?? [];
  fs.writeSync(2, Buffer.from(`env: '${program}': ${cause}\n`, 'latin1'));
  process.exit(codeOf(error) === 'ENOENT' ? 127 : 126);
}
