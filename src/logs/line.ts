import { LOG_VERSION, type Logged } from '../relay/log/decision-log.js';

/** One line of a log, as it was stored. */
export interface Line extends Logged {
  version: typeof LOG_VERSION;
  time: string;
  profile: string;
}

export type Unreadable = 'damaged' | 'newer';

const isText = (value: unknown): boolean => value === undefined || typeof value === 'string';
const isWhole = (value: unknown): boolean => value === undefined || (Number.isSafeInteger(value) && Number(value) >= 0);

function isLine(line: Partial<Line>): line is Line {
  return (
    line.version === LOG_VERSION &&
    typeof line.time === 'string' &&
    typeof line.reason === 'string' &&
    (line.verdict === 'allow' || line.verdict === 'deny') &&
    isText(line.host) &&
    isText(line.address) &&
    isWhole(line.port) &&
    isWhole(line.count)
  );
}

export function parseLine(text: string): Line | Unreadable {
  try {
    const line = JSON.parse(text);
    return isLine(line) ? line : line.version > LOG_VERSION ? 'newer' : 'damaged';
  } catch {
    return 'damaged';
  }
}

export const countOf = (line: Line): number => line.count ?? 1;

/** It sums up denials that came too fast to be written, or to be told apart. */
export const isFlood = ({ since, reason }: Line): boolean =>
  since !== undefined || reason === 'flood' || reason === 'overflow';
