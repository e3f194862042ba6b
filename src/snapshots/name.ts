import { RuleProblem } from '../policy/rules/parse-rule.js';

export const isSnapshotName = (text: string): boolean => /^[a-z0-9][a-z0-9._-]{0,63}$/.test(text);

export function parseSnapshotName(written: string): string {
  if (isSnapshotName(written)) return written;
  const fix = 'Use up to 64 lower-case letters, digits, dots, hyphens and underscores, with a letter or a digit first.';
  throw new RuleProblem(written, 'is not a name for a snapshot', fix);
}
