// Which launches start src/view/inherit/main.ts before their command. It costs a start of Node, so most do not.
import { basename } from 'node:path';
import { paths } from '../../host/paths.js';
import type { Sender } from './sender.js';

const SHELLS = ['sh', 'dash', 'ash'];

/** One that is told to be interactive, or is given no command and no script. */
export function isInteractiveShell([program = '', ...args]: string[]): boolean {
  const operand = args.findIndex((word) => !word.startsWith('-'));
  const options = operand < 0 ? args : args.slice(0, operand);
  return SHELLS.includes(basename(program)) && (operand < 0 || options.some((word) => /^-[a-zA-Z]*i/.test(word)));
}

export function preludeOf({ kind, command, hasDescriptors, hasTerminal }: Sender, hasView: boolean): string[] {
  const takesTerminal = hasView && hasTerminal && isInteractiveShell(command);
  if (kind === 'check' || !(hasDescriptors || takesTerminal)) return [];
  return [paths.node, '--v8-pool-size=1', `${paths.program}/dist/inherit.js`, takesTerminal ? 'foreground' : '-'];
}
