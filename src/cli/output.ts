import colours from 'picocolors';

type Palette = ReturnType<typeof colours.createColors>;

const paletteOf = (stream: NodeJS.WriteStream): Palette =>
  colours.createColors(stream.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== 'dumb');

export const out: Palette = paletteOf(process.stdout);
export const err: Palette = paletteOf(process.stderr);

/** A result. */
export const print = (text: string): void => void process.stdout.write(`${text}\n`);
export const printJson = (value: unknown): void => print(JSON.stringify(value, null, 2));

/** Progress, advice and errors. */
export const tell = (text: string): void => void process.stderr.write(`${text}\n`);
export const warn = (cause: string, fix?: string): void => tell(`agentguard: ${cause}${fix ? `\n  ${fix}` : ''}`);

export const count = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? '' : 's'}`;

/** Rows with their columns lined up. */
export function columns(rows: string[][]): string {
  const widths: number[] = [];
  for (const row of rows)
    for (const [index, cell] of row.entries()) widths[index] = Math.max(widths[index] ?? 0, cell.length);
  return rows
    .map((row) =>
      row
        .map((cell, index) => cell.padEnd(widths[index] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}
