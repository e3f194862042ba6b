import { printable } from '../host/problem.js';
import { shellQuote } from '../host/quote.js';
import type { LaunchLine } from './launches.js';
import { localTime } from './table.js';

/** Fixed, so that a row can be printed as soon as it is read. */
const WIDTHS = [19, 7, 12, 12, 10];

const lineUp = (cells: string[]): string =>
  cells.map((cell, index) => printable(cell).padEnd(WIDTHS[index] ?? 0)).join('  ');

export const LAUNCH_HEADING: string = lineUp(['TIME', 'EVENT', 'ID', 'PROFILE', 'OPERATOR', 'COMMAND OR OUTCOME']);

const asTyped = (word: string): string => (/^[\w@%+=:,./-]+$/.test(word) ? word : shellQuote(word));

function detailOf({ event, command = [], truncated, reason, code, limits = [] }: LaunchLine): string {
  if (event !== 'exit')
    return `${reason ? `(${reason}) ` : ''}${command.map(asTyped).join(' ')}${truncated ? ' ...' : ''}`;
  const struck = limits.length > 0 ? `, at its limit of ${limits.join(' and ')}` : '';
  return `${code === null ? 'killed' : `code ${code}`}${struck}`;
}

export const launchRowOf = (line: LaunchLine): string =>
  lineUp([localTime(line.time), line.event, line.id, line.profile, line.operator, detailOf(line)]);

/** For a table of decisions, whose first two columns are as wide. */
export const storyRowOf = (line: LaunchLine): string =>
  lineUp([
    localTime(line.time),
    line.event,
    line.event === 'exit' ? detailOf(line) : `by ${line.operator} in ${line.profile}: ${detailOf(line)}`,
  ]).trimEnd();
