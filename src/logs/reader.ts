import { refusalLogOf } from '../relay/decision-log.js';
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

/** A profile's decisions and the kernel's refusals, as one log in the order of time. */
export class LogReader {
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

  /** The lines that have been written since the last call. */
  *read(): Generator<Line> {
    const refusals = this.linesOf(this.refusals);
    let refusal = refusals.next();
    for (const decision of this.linesOf(this.decisions)) {
      for (; !refusal.done && refusal.value.time < decision.time; refusal = refusals.next()) yield refusal.value;
      yield decision;
    }
    for (; !refusal.done; refusal = refusals.next()) yield refusal.value;
  }

  private *linesOf(file: RotatedFile): Generator<Line> {
    for (const batch of file.batches()) {
      for (const text of batch) {
        if (text === '') continue;
        const line = parseLine(text);
        if (typeof line === 'string') this.skipped[line]++;
        else if (passes(line, this.filter)) yield line;
      }
    }
  }
}
