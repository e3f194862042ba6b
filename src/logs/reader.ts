import { refusalLogOf } from '../relay/log/decision-log.js';
import { type Line, parseLine, type Unreadable } from './line.js';
import { RotatedFile } from './rotated-file.js';

export interface Filter {
  blocked?: boolean;
  /** In the log's own form, which sorts as text. */
  since?: string;
  /** This host and its subdomains. */
  host?: string;
}

function passes(line: Line, { blocked, since, host }: Filter): boolean {
  if (line.trial || (blocked && line.verdict !== 'deny') || (since && line.time < since)) return false;
  return !host || line.host === host || line.host?.endsWith(`.${host}`) === true;
}

export interface Timed {
  time: string;
}

export interface Log<T> {
  readonly skipped: Record<Unreadable, number>;
  /** The lines that have been written since the last call. */
  read(): Generator<T>;
}

export const byTime = (a: Timed, b: Timed): number => (a.time < b.time ? -1 : Number(a.time > b.time));

/** Two logs as one. Of two lines with the same time, the first log's comes first. */
function* merged<T extends Timed>(first: Iterable<T>, second: Iterator<T>): Generator<T> {
  let other = second.next();
  for (const line of first) {
    for (; !other.done && other.value.time < line.time; other = second.next()) yield other.value;
    yield line;
  }
  for (; !other.done; other = second.next()) yield other.value;
}

export function* linesOf<T extends Timed>(
  file: RotatedFile,
  parse: (text: string) => T | Unreadable,
  skipped: Record<Unreadable, number>,
  wanted: (line: T) => boolean,
): Generator<T> {
  for (const batch of file.batches()) {
    for (const text of batch) {
      if (text === '') continue;
      const line = parse(text);
      if (typeof line === 'string') skipped[line]++;
      else if (wanted(line)) yield line;
    }
  }
}

/** A profile's decisions and the kernel's refusals, as one log in the order of time. */
export class LogReader implements Log<Line> {
  readonly skipped: Record<Unreadable, number> = { damaged: 0, newer: 0 };
  private readonly decisions: RotatedFile;
  private readonly refusals: RotatedFile;

  constructor(
    path: string,
    private readonly filter: Filter = {},
  ) {
    this.decisions = new RotatedFile(path);
    this.refusals = new RotatedFile(refusalLogOf(path));
  }

  read(): Generator<Line> {
    const lines = (file: RotatedFile): Generator<Line> =>
      linesOf(file, parseLine, this.skipped, (line) => passes(line, this.filter));
    return merged(lines(this.decisions), lines(this.refusals));
  }
}
