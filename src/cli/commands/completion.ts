import { Argument, type Command } from 'commander';
import { withExamples } from '../command.js';
import { print } from '../output.js';
import { completionFor, SHELLS, type Shell } from '../reference/completions.js';
import { describeWrapper } from '../reference/tree.js';

export function addCompletion(program: Command): void {
  withExamples(
    program
      .command('completion')
      .description('print the script that completes agentguard and sandbox-exec in a shell')
      .addArgument(new Argument('<shell>', 'the shell').choices(SHELLS))
      .action((shell: Shell) => print(completionFor(shell, program, describeWrapper()).trimEnd())),
    'source <(agentguard completion bash)',
    'source <(agentguard completion zsh)',
    'agentguard completion fish | source',
  );
}
