import type { Command } from 'commander';

// commander keeps added help as a listener, from which the manual could not read it back.
const EXAMPLES = new WeakMap<Command, string[]>();

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export const examplesOf = (command: Command): string[] => EXAMPLES.get(command) ?? [];

export function withExamples(command: Command, ...examples: string[]): Command {
  EXAMPLES.set(command, examples);
  return command.addHelpText('after', `\nExamples:\n${examples.map((example) => `  ${example}`).join('\n')}`);
}
