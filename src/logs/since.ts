import { quoted, usageProblem } from '../host/problem.js';

const UNITS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };
const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i;

function timeOf(text: string, now: number): number {
  const [, number, unit = ''] = /^(\d+(?:\.\d+)?) ?([smhdw])$/.exec(text) ?? [];
  if (number) return Math.max(0, now - Number(number) * (UNITS[unit] ?? 0) * 1000);
  const [, day = '', clock = '00:00', zone = ''] = MOMENT.exec(text) ?? [];
  // Date would take 30 February for a day in March.
  const isDay = new Date(day).toJSON()?.startsWith(day);
  return isDay ? Date.parse(`${day}T${clock}${zone.toUpperCase()}`) : Number.NaN;
}

/** Reads an age or a moment, which is local unless it names a zone, and gives it as the log writes times. */
export function parseSince(text: string, now: number = Date.now()): string {
  const time = timeOf(text.trim(), now);
  if (!Number.isNaN(time)) return new Date(time).toISOString();
  throw usageProblem(
    `${quoted(text)} is not a time.`,
    'Give an age such as 30s, 10m, 2h, 7d or 1w, or a moment such as 2026-01-31 or 2026-01-31T14:00.',
  );
}
