// The way to the system calls that Node lacks. koffi's addon is loaded at the first call, from where the build puts it.
import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';
import type * as Koffi from 'koffi';
import { packageFile } from '../package.js';

export const addonPath = (): string => packageFile('dist', `koffi-${process.arch}.node`);

let addon: typeof Koffi | undefined;
export const koffi = (): typeof Koffi => (addon ??= createRequire(import.meta.url)(addonPath()) as typeof Koffi);

/** Every argument is one machine word. Text is passed as UTF-8 with a closing NUL, and a buffer by its address. */
export type Argument = number | string | Buffer;

const WORDS = 7;
const functions = new Map<string, (...words: (number | bigint)[]) => number | bigint>();

function invoke(name: string, result: 'int' | 'long', args: Argument[], label: string): number {
  const call = functions.get(name) ?? koffi().load(null).func(name, result, Array(WORDS).fill('intptr_t'));
  functions.set(name, call);
  const values = args.map((value) => (typeof value === 'string' ? Buffer.from(`${value}\0`) : value));
  const words = values.map((value) => (typeof value === 'number' ? value : koffi().address(value)));
  // The buffers follow as an argument that koffi ignores, which keeps them alive until it returns.
  const answer = Number(call(...words, ...Array(WORDS - words.length).fill(0), values as never));
  if (answer >= 0) return answer;
  const code = getSystemErrorName(-koffi().errno());
  throw Object.assign(new Error(`${code}: ${label} failed`), { code });
}

/** Calls a function of the C library that returns an int, or a size that fits one. Throws as Node's own calls do. */
export const libc = (name: string, ...args: Argument[]): number => invoke(name, 'int', args, name);

/** Calls one that returns a pointer, and says whether that leads anywhere. */
export const libcFinds = (name: string, ...args: Argument[]): boolean => invoke(name, 'long', args, name) !== 0;

/** Those that older C libraries lack, and those that a C library would apply to every thread. */
const NUMBERS = {
  open_tree: 428,
  move_mount: 429,
  pidfd_open: 434,
  mount_setattr: 442,
  ...(process.arch === 'x64'
    ? { setgroups: 116, setresuid: 117, setresgid: 119, mknodat: 259 }
    : { setgroups: 159, setresuid: 147, setresgid: 149, mknodat: 33 }),
};

export const hasSystemCalls = (): boolean => ['x64', 'arm64', 'riscv64'].includes(process.arch);

export const syscall = (name: keyof typeof NUMBERS, ...args: Argument[]): number =>
  invoke('syscall', 'long', [NUMBERS[name], ...args], name);

export const AT_FDCWD = -100;
export const AT_EMPTY_PATH = 0x1000;

/** Node's fchown refuses an O_PATH descriptor. */
export const setOwner = (descriptor: number, { uid, gid }: { uid: number; gid: number }): unknown =>
  libc('fchownat', descriptor, '', uid, gid, AT_EMPTY_PATH);
