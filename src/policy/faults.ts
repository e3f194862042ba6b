import { Problem } from '../host/problem.js';

/** One thing wrong in a file. */
export interface Fault {
  line: number;
  message: string;
  fix: string;
}

const SHOWN = 10;

export class FileProblem extends Problem {
  constructor(
    readonly file: string,
    readonly faults: Fault[],
  ) {
    const lines = faults.slice(0, SHOWN).map(({ line, message, fix }) => `${file}:${line}: ${message}\n  ${fix}`);
    if (faults.length > SHOWN) lines.push(`…and ${faults.length - SHOWN} more.`);
    super(lines.join('\n'));
  }
}
