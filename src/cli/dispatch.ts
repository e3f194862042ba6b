import { type Command, CommanderError } from 'commander';
import { codeOf, messageOf, Problem } from '../host/problem.js';
import { emptyProgram } from './empty-program.js';
import { warn } from './output.js';

/** Loading every command would take a third of the time of a `start`, which comes before each launch of an agent. */
async function programFor(command: string | undefined): Promise<Command> {
  if (command !== 'start') return (await import('./program.js')).createProgram();
  const program = emptyProgram();
  (await import('./commands/start.js')).addStart(program);
  return program;
}

// A reader that has left, as `| head` does, must not stop a change half-way.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE' && codeOf(error) !== 'EIO') throw error;
  });
}

try {
  await (await programFor(process.argv[2])).parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    warn(messageOf(error), error instanceof Problem ? error.fix : undefined);
    process.exitCode = error instanceof Problem ? error.exitCode : 1;
  }
}
