// Sizes, times and counts, as a policy and the flags of a run write them.
import { RuleProblem } from './rules/parse-rule.js';

const BYTES: Record<string, number> = { '': 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30, t: 2 ** 40 };
const SECONDS: Record<string, number> = { '': 1, s: 1, m: 60, h: 3600, d: 86_400 };

function scaled(written: string | number, form: RegExp, units: Record<string, number>): number {
  const [, number, unit = ''] = form.exec(`${written}`.trim().toLowerCase()) ?? [];
  return Math.round(Number(number) * (units[unit] ?? Number.NaN));
}

const isPositive = (value: number): boolean => Number.isSafeInteger(value) && value > 0;

/** In bytes. Every unit is a power of 1024, as Docker reads it. */
export function parseSize(written: string | number): number {
  const bytes = scaled(written, /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/, BYTES);
  if (isPositive(bytes)) return bytes;
  throw new RuleProblem(`${written}`, 'is not a size', 'Write it as in 512m or 4g.');
}

/** In seconds. */
export function parseDuration(written: string | number): number {
  const seconds = scaled(written, /^(\d+(?:\.\d+)?) ?([smhd])?$/, SECONDS);
  if (isPositive(seconds)) return seconds;
  throw new RuleProblem(`${written}`, 'is not a length of time', 'Write it as in 90s, 30m or 2h.');
}
