import { Command } from 'commander';
import { packageVersion } from '../host/package.js';
import { printable } from '../host/problem.js';

/** The program with no command yet. */
export function emptyProgram(): Command {
  return new Command('agentguard')
    .description(
      'Runs a coding agent as its own user, with the kernel refusing every way out but a relay that you control.',
    )
    .version(packageVersion())
    .exitOverride()
    .showHelpAfterError('  Add --help to see how it is used.')
    .configureOutput({
      outputError: (text, write) =>
        write(
          text
            .replace(/^error:/, 'agentguard:')
            .split('\n')
            .map(printable)
            .join('\n'),
        ),
    });
}
