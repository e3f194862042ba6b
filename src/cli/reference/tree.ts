import { Command } from 'commander';
import { withExamples } from '../command.js';

export const pathOf = (command: Command): string =>
  command.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name();

/** Without the hidden ones, and without the `help` that commander makes up. */
export const subcommandsOf = (command: Command): Command[] =>
  command
    .createHelp()
    .visibleCommands(command)
    .filter((one) => command.commands.includes(one));

export const everyCommand = (command: Command): Command[] => [command, ...subcommandsOf(command).flatMap(everyCommand)];

/** The wrapper is a shell script and reads its own options. This describes it, and a test keeps the two alike. */
export const describeWrapper = (): Command =>
  withExamples(
    new Command('sandbox-exec')
      .description('run a command as the sandbox user, whose only way out is the relay')
      .usage('[--profile NAME] [--here] [-e NAME[=VALUE]]... [--] CMD [ARG...]')
      .argument('<command...>', "the command and its arguments; everything after CMD is CMD's")
      .option('-e <variable>', 'pass NAME on from this environment, or set NAME=VALUE (repeatable)')
      .option('--here', 'let this one command work in the current directory')
      .option('--profile <name>', 'use another sandbox than the default one'),
    'sandbox-exec curl https://example.com',
    'sandbox-exec -e NODE_ENV=test npm test',
  );
