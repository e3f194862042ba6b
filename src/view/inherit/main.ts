// Runs as the sandbox's user between enter.sh and env, for the few launches that need what no shell can do:
//   inherit.js (foreground | -) PROGRAM [ARG...]
import fs from 'node:fs';
import { DESCRIPTORS_VARIABLE, parseOffer } from '../../host/descriptors.js';
import { libc } from '../../host/kernel/libc.js';
import { messageOf } from '../../host/problem.js';
import { become, ownArguments, ownEnvironment, undoNodeSettings } from '../env/exec.js';
import { takeTerminal } from './foreground.js';
import { fetchDescriptors } from './handover.js';

const [mode, ...command] = ownArguments();
const environment = ownEnvironment();
const offer = parseOffer(process.env[DESCRIPTORS_VARIABLE]);
try {
  const fetched = offer.numbers.length > 0 ? await fetchDescriptors(offer) : [];
  if (mode === 'foreground') takeTerminal();
  undoNodeSettings();
  // Last, since these replace descriptors of Node's own.
  for (const [number, descriptor] of fetched) libc('dup2', descriptor, number);
  become(command, environment);
} catch (error) {
  const fix = 'Try again, or close the descriptors above 2, as with 3>&-';
  fs.writeSync(
    2,
    `sandbox-exec: refusing to start: its descriptors were not passed on (${messageOf(error)}).\n  ${fix}\n`,
  );
  process.exit(125);
}
