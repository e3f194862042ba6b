import { CommanderError } from 'commander';
import { codeOf, messageOf, Problem } from '../host/problem.js';
import { warn } from './output.js';
import { createProgram } from './program.js';

// A reader that has left, as `| head` does, must not stop a change half-way.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE' && codeOf(error) !== 'EIO') throw error;
  });
}

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    warn(messageOf(error), error instanceof Problem ? error.fix : undefined);
    process.exitCode = error instanceof Problem ? error.exitCode : 1;
  }
}
