// The YAML file that a snapshot is built from.

import { type Format, Reader, refuseFaults, Source } from '../policy/file/source.js';
import type { PresetName } from '../policy/policy.js';
import { parsePresetName } from '../policy/preset-name.js';
import { parseRule, RuleProblem } from '../policy/rules/parse-rule.js';
import { parseSnapshotName } from './name.js';
import { RECIPE_VERSION, recipeSchema } from './schema.js';
import { validate } from './validator.js';

export interface Recipe {
  name: string;
  presets: PresetName[];
  allow: string[];
  setup: string[];
}

/** As the schema admits it. */
interface Written {
  name: string;
  presets?: string[] | null;
  allow?: string[] | null;
  setup: unknown[];
}

const FORMAT: Format = {
  noun: 'snapshot file',
  version: RECIPE_VERSION,
  schema: recipeSchema,
  validate,
  manual: 'docs/snapshots.md',
};

function parseCommand(written: unknown): string {
  if (typeof written !== 'string')
    throw new RuleProblem(
      JSON.stringify(written),
      'is not text to YAML',
      'Put the command in quotes, or on the lines after "- |".',
    );
  if (!written.trim() || written.includes('\0')) throw new RuleProblem(written, 'is not a command', 'Remove it.');
  return written;
}

/** Throws with the line and the fix of everything wrong in the file. */
export function parseRecipe(bytes: Uint8Array, file: string): Recipe {
  const source = new Source(bytes, file, FORMAT);
  const written = source.read<Written>();
  const certain = (entry: string): string => {
    if (source.isGuessed && /[^\t\n -~]/.test(entry))
      throw new RuleProblem(entry, 'is not Unicode', 'Save the file as UTF-8.');
    return entry;
  };
  const reader = new Reader(source);
  const recipe: Recipe = {
    name: reader.value(['name'], written.name, parseSnapshotName) ?? '',
    presets: reader.list(['presets'], written.presets, parsePresetName),
    allow: reader.list(['allow'], written.allow, (entry) => parseRule(certain(entry)).text),
    // Not as a list of rules, which has each entry once.
    setup: written.setup.map(
      (entry, index) => reader.value(['setup', index], entry, (one) => certain(parseCommand(one))) ?? '',
    ),
  };
  refuseFaults(file, reader.faults);
  return recipe;
}
