// What the scripts here share: zx, set to work in the checkout.
import { constants, tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { $, fs, ProcessOutput } from 'zx';

/** Where the script was started. */
export const CALLER_DIRECTORY = process.cwd();
process.chdir(resolve(import.meta.dirname, '..'));

/** Runs a command on our own streams. zx's plain `$` gives its output instead. */
export const run = $({ stdio: 'inherit' });

/** A new directory that is removed when the script ends. */
export function scratchDirectory() {
  const directory = fs.mkdtempSync(`${tmpdir()}/agentguard-`);
  process.once('exit', () => fs.removeSync(directory));
  return directory;
}

// A command that fails has said why, so the script ends as a shell's would, without a stack trace.
process.on('uncaughtException', (error) => {
  if (!(error instanceof ProcessOutput)) console.error(error);
  process.exit(error.exitCode ?? (error.signal ? 128 + constants.signals[error.signal] : 1));
});
