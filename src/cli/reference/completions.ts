import type { Argument, Command, Option } from 'commander';
import { shellQuote } from '../../host/quote.js';
import { render } from '../../host/templates.js';
import { PRESET_NAMES } from '../../policy/policy.js';
import { everyCommand, pathOf, subcommandsOf } from './tree.js';

export const SHELLS = ['bash', 'zsh', 'fish'] as const;
export type Shell = (typeof SHELLS)[number];

const fishQuote = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`;

/** What can stand as a value goes by the name of its placeholder. */
function valuesOf(placeholder: string, choices: readonly string[] = []): object {
  return {
    choices: choices.length > 0 && choices.map(shellQuote).join(' '),
    files: /^(file|path)/i.test(placeholder),
    directories: /^dir/i.test(placeholder),
    variables: placeholder === 'variable',
  };
}

const valuesOfOption = ({ flags, long, argChoices }: Option): object =>
  valuesOf(/<(.*)>/.exec(flags)?.[1] ?? '', long === '--preset' ? PRESET_NAMES : argChoices);

const valuesOfArgument = (argument: Argument | undefined): object =>
  valuesOf(argument?.name() ?? '', argument?.argChoices);

function nodeOf(command: Command, quote: (text: string) => string): object {
  const options = command.createHelp().visibleOptions(command);
  const word = (name: string, about: string): object => ({ name, about: quote(about.replace(/ \(repeatable.*/, '')) });
  return {
    path: quote(pathOf(command)),
    subcommands: subcommandsOf(command).map((one) => word(one.name(), one.description())),
    options: options.map((option) => ({
      ...word('', option.description),
      flag: option.long ?? option.short,
      long: option.long?.slice(2) ?? false,
      short: option.short?.slice(1) ?? false,
      takesValue: option.required,
      ...valuesOfOption(option),
    })),
    argument: valuesOfArgument(command.registeredArguments[0]),
  };
}

/** One script that completes both commands. */
export function completionFor(shell: Shell, program: Command, wrapper: Command): string {
  const quote = shell === 'fish' ? fishQuote : shellQuote;
  const commands = [...everyCommand(program), wrapper];
  const flags = (command: Command): (string | undefined)[] =>
    command.options.filter(({ required }) => required).map(({ long, short }) => long ?? short);
  return render(`completions/completion.${shell}`, {
    commands: commands.map((command) => nodeOf(command, quote)),
    paths: commands.map((command) => quote(pathOf(command))),
    valued: commands.flatMap((command) => flags(command).map((flag) => quote(`${pathOf(command)} ${flag}`))),
  });
}
