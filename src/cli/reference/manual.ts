import type { Command } from 'commander';
import { packageVersion } from '../../host/package.js';
import { render } from '../../host/templates.js';
import { examplesOf } from '../command.js';
import { everyCommand, pathOf } from './tree.js';

/** Hyphens and quotes stay ASCII, so that an example can be pasted into a shell. */
const roff = (text: string): string =>
  text
    .replaceAll('\\', '\\e')
    .replaceAll('-', '\\-')
    .replaceAll("'", '\\(aq')
    .replace(
      /[^\n -~]/gu,
      (character) => `\\[u${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}]`,
    )
    .replace(/^\./gm, '\\&.');

function sectionOf(command: Command): object {
  const help = command.createHelp();
  const options = help.visibleOptions(command).filter(({ long }) => long !== '--help' || !command.parent);
  const terms = [
    ...help.visibleArguments(command).map((one) => [help.argumentTerm(one), help.argumentDescription(one)]),
    ...options.map((one) => [help.optionTerm(one), help.optionDescription(one)]),
  ];
  return {
    path: roff(pathOf(command)),
    usage: roff(command.usage()),
    description: roff(
      command
        .description()
        .replace(/^./, (first) => first.toUpperCase())
        .replace(/\.?$/, '.'),
    ),
    terms: terms.map(([term = '', meaning = '']) => ({ term: roff(term), meaning: roff(meaning) })),
    examples: examplesOf(command).map(roff),
  };
}

export function manualOf(program: Command, wrapper: Command): string {
  const [top, ...commands] = everyCommand(program).map(sectionOf);
  const own = sectionOf(wrapper);
  return render('completions/manual.1', { version: packageVersion(), top, own, commands: [...commands, own] });
}
