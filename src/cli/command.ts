import type { Command } from 'commander';

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function withExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText('after', `\nExamples:\n${examples.map((example) => `  ${example}`).join('\n')}`);
}
