import { advise } from '../host/advice.js';
import { printable } from '../host/problem.js';
import { authorityOf } from '../policy/rules/target.js';
import { isHeld } from '../relay/log/decision-log.js';
import { countOf, type Line } from './line.js';

/** Fixed, so that a row can be printed as soon as it is read. */
const WIDTHS = [19, 7, 10, 5, 36];

const lineUp = (cells: string[]): string =>
  cells.map((cell, index) => printable(cell).padEnd(WIDTHS[index] ?? 0)).join('  ');

export const HEADING: string = lineUp(['TIME', 'VERDICT', 'VIA', 'COUNT', 'TARGET', 'REASON']);

export function localTime(time: string): string {
  const date = new Date(time);
  const shifted = new Date(date.getTime() - date.getTimezoneOffset() * 60_000);
  return shifted.toJSON()?.slice(0, 19).replace('T', ' ') ?? printable(time);
}

function detailOf({ reason, rule, address, opened, error, port, limit, profile }: Line): string | undefined {
  if (limit) return rule ? `${rule}: ${limit}` : limit;
  if (reason === 'host-port') return advise(`${profile}`, 'allow', '--host-port', `${port}`);
  if (reason === 'flood' || reason === 'overflow') return 'too many destinations to name';
  if (reason === 'private-address' || reason === 'forbidden-address') return address;
  if (reason === 'name-mismatch') return `opened for ${opened}`;
  return error ? `the look-up gave ${error}` : rule;
}

function verdictOf(line: Line): string {
  if (isHeld(line)) return 'held';
  return line.verdict === 'deny' ? 'blocked' : line.warning ? 'warning' : 'allowed';
}

export function rowOf(line: Line): string {
  const { time, via = '-', protocol, host = '-', port, reason, since } = line;
  const request = line.path && `${line.method} ${line.path}`;
  const secrets = line.secrets && `with ${line.secrets}`;
  const approval = line.approval && `request ${line.approval}${line.by ? `, answered by ${line.by}` : ''}`;
  const details = [
    line.warning,
    request,
    secrets,
    detailOf(line),
    approval,
    since && `summed since ${localTime(since)}`,
  ]
    .filter(Boolean)
    .join('; ');
  return lineUp([
    localTime(time),
    verdictOf(line),
    `${via}${protocol ? ` ${protocol}` : ''}`,
    `${countOf(line)}`,
    port === undefined ? host : authorityOf({ host, port }),
    details ? `${reason} (${details})` : reason,
  ]);
}
