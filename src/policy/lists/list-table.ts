// A list that was saved from a spreadsheet, or copied from a Markdown table.

import { CsvError, parse } from 'csv-parse/sync';
import { quoted } from '../../host/problem.js';
import { grouped, MAX_LIST_ENTRIES, SHORTEN } from '../bounds.js';
import type { Fault } from '../faults.js';
import { isEntry, visible, wordsOf } from './list-entry.js';

/** The words on one line that should be rules. */
export interface Row {
  line: number;
  words: string[];
}

export class Reading {
  readonly rows: Row[] = [];
  readonly passedOver: string[] = [];
  private entries = 0;

  constructor(readonly faults: Fault[] = []) {}

  /** Each host with each of the ports, where there are any. */
  add(line: number, words: string[], ports: string[] = []): void {
    if (this.entries > MAX_LIST_ENTRIES) return;
    this.entries += words.length * Math.max(1, ports.length);
    if (this.entries > MAX_LIST_ENTRIES)
      this.faults.push({ line, message: `the list has more than ${grouped(MAX_LIST_ENTRIES)} entries.`, fix: SHORTEN });
    else if (ports.length === 0) this.rows.push({ line, words });
    else this.rows.push({ line, words: words.flatMap((word) => ports.map((port) => `${word}:${port}`)) });
  }
}

interface Header {
  line: number;
  delimiter: string;
  names: string[];
}

const DELIMITERS = [';', '\t', ',', '|'];
const HOSTS = /^((allowed|denied|blocked)[ _-]?)?(domain|host|fqdn|rule|url|(web)?site|address)([ _-]?name)?(e?s)?$/i;
const PORTS = /^ports?$/i;
const NARROWING = /^((http|url)[ _-]?)?(method|verb|path|endpoint)s?$/i;
// To pass over such a column would allow the rows that it marks as denied.
const VERDICTS =
  /^(action|verdict|decision|policy|status|access|allow(ed)?|den(y|ied)|block(ed)?|enabled|disabled|active|approved)\??$/i;

const cleaned = (cell: string): string =>
  visible(visible(cell).replace(/^["'*]+|(?<!["'*:])["'*:]+$/g, '')).replace(/\s+/g, ' ');
const holdsRule = (text: string): boolean => wordsOf(text.replaceAll('|', ' ')).some(isEntry);

/** The last line that names a column of hosts before the rules begin. A title such as "Allowed domains" may stand above. */
function findHeader(lines: string[]): Header | undefined {
  let header: Header | undefined;
  for (const [index, text] of lines.entries()) {
    if (visible(text).startsWith('#') && !/^#[,;\t]/.test(text)) continue;
    if (header ? holdsRule(text) : isEntry(wordsOf(text)[0] ?? '')) break;
    const readings = DELIMITERS.map((delimiter) => ({
      line: index + 1,
      delimiter,
      names: text.split(delimiter).map(cleaned),
    }));
    header = readings.find(({ names }) => names.some((name) => HOSTS.test(name))) ?? header;
  }
  return header;
}

function headerFaults({ line, names }: Header): Fault[] {
  const verdict = names.find((name) => VERDICTS.test(name));
  if (verdict) {
    const message = `the column ${quoted(verdict)} may say that some rows do not count.`;
    return [{ line, message, fix: 'Keep the rows that this command is for, and delete the column.' }];
  }
  const narrowing = names.find((name) => NARROWING.test(name));
  if (narrowing) {
    const fix = 'Write it into each rule, as in "GET https://example.com/acme/*", and delete the column.';
    return [{ line, message: `the column ${quoted(narrowing)} narrows the rules, and is not read.`, fix }];
  }
  const hosts = names.filter((name) => HOSTS.test(name));
  if (hosts.length === 1) return [];
  return [{ line, message: `${hosts.map(quoted).join(' and ')} may each hold the hosts.`, fix: 'Rename all but one.' }];
}

function readAbove(lines: string[], reading: Reading): void {
  for (const [index, text] of lines.entries()) {
    const line = index + 1;
    if (holdsRule(text)) {
      const fix = 'Move it below the header, or start the line with #.';
      reading.faults.push({ line, message: 'a host stands above the header.', fix });
    } else if (wordsOf(text).length > 0) {
      reading.passedOver.push(`the title on line ${line}`);
    }
  }
}

function readRecord(cells: string[], line: number, { names, delimiter }: Header, reading: Reading): void {
  const refuse = (message: string, fix: string): void => void reading.faults.push({ line, message, fix });
  if (cells.every((cell) => /^[-:]*$/.test(visible(cell)))) return;
  if (visible(cells[0] ?? '').startsWith('#')) return;
  if (cells.every((cell, index) => cleaned(cell) === (names[index] ?? ''))) return;
  const words = (cells[names.findIndex((name) => HOSTS.test(name))] ?? '').split('\n').flatMap(wordsOf);
  const ports = wordsOf(cells[names.findIndex((name) => PORTS.test(name))] ?? '');
  const hidesRow = (cell: string): boolean =>
    cell.split('\n').some((part, index) => index > 0 && part.includes(delimiter) && holdsRule(part));
  const unheaded = cells.filter((cell, index) => !names[index] && visible(cell));
  if (unheaded.length > 0) reading.passedOver.push('a column with no heading');
  if (cells.some(hidesRow)) {
    refuse('a quoted cell runs on into the rows below.', 'Close its quote on this line.');
  } else if (unheaded.some((cell) => holdsRule(cell) || VERDICTS.test(visible(cell)))) {
    refuse(
      'a host or a verdict stands in a column with no heading.',
      'Give each host a row of its own, or head the column.',
    );
  } else if (words.length > 0) {
    reading.add(line, words, ports);
  } else if (cells.some(holdsRule)) {
    refuse('the column of hosts is empty here, and another holds a host.', 'Move it to that column.');
  } else {
    reading.passedOver.push(`line ${line}, which has no host`);
  }
}

function readBelow(lines: string[], header: Header, reading: Reading): void {
  let line = header.line + 1;
  try {
    parse(lines.slice(header.line).join('\n'), {
      delimiter: header.delimiter,
      relax_quotes: true,
      relax_column_count: true,
      on_record(cells: string[], { lines: last }): null {
        readRecord(cells, line, header, reading);
        line = header.line + last + 1;
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    reading.faults.push({ line, message: 'a quote opens here and never closes.', fix: 'Close it, or remove it.' });
  }
}

/** Undefined where no header says that these lines are a table. */
export function readTable(lines: string[]): Reading | undefined {
  const header = findHeader(lines);
  if (!header) return undefined;
  const reading = new Reading(headerFaults(header));
  readAbove(lines.slice(0, header.line - 1), reading);
  const others = header.names.filter((name) => name && !HOSTS.test(name) && !PORTS.test(name));
  reading.passedOver.push(`the header on line ${header.line}`);
  for (const name of others) reading.passedOver.push(`the column ${quoted(name)}`);
  readBelow(lines, header, reading);
  return reading;
}
