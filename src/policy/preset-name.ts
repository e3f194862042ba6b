import { likelyWord } from './file/suggest.js';
import { PRESET_NAMES, type PresetName } from './policy.js';
import { RuleProblem } from './rules/parse-rule.js';

export function parsePresetName(written: string): PresetName {
  const name = PRESET_NAMES.find((known) => known === written.trim().toLowerCase());
  if (name) return name;
  const likely = likelyWord(written, PRESET_NAMES);
  const fix = `${likely ? `Did you mean "${likely}"? ` : ''}The presets are ${PRESET_NAMES.join(', ')}.`;
  throw new RuleProblem(written, 'is not a preset', fix);
}
