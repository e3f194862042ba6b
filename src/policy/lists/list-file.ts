import { isIP } from 'node:net';
import { quoted } from '../../host/problem.js';
import { checkSize, grouped, MAX_LIST_LINES, SHORTEN } from '../bounds.js';
import { decode } from '../decode.js';
import { FileProblem } from '../faults.js';
import { RuleProblem } from '../rules/parse-rule.js';
import type { Rule } from '../rules/rule.js';
import { isEntry, parseEntry, withoutComment, wordsOf } from './list-entry.js';
import { Reading, readTable } from './list-table.js';

export interface ListFile {
  /** Each once, in the order of the file. */
  rules: Rule[];
  /** What was passed over or guessed. */
  notices: string[];
}

const NAMED = 8;
/** A Markdown fence, or the line by which Excel names its delimiter. */
const MARKUP = /^\s*(```\w*|"?sep=."?)\s*$/;
/** How UTF-8 looks once a stray byte elsewhere has made the file pass for Windows-1252. */
const UTF8_PAIR = /[Â-ß][^ -~À-ÿ]|[à-ï][^ -~À-ÿ]{2}/;
const JSON_ARRAY = /^(\s*)\[(\s*".*)\](\s*)$/s;

function readLines(lines: string[]): Reading {
  const reading = new Reading();
  for (const [index, text] of lines.entries()) {
    const line = index + 1;
    const words = wordsOf(text);
    const [first = '', second = ''] = words;
    if (isIP(first) && /^[a-z]/i.test(second) && !/[,;]/.test(withoutComment(text))) {
      const fix = 'Keep the name alone, or put a comma between the two to mean both.';
      reading.faults.push({ line, message: 'this looks like a line of a hosts file.', fix });
    } else {
      reading.add(line, words);
    }
  }
  return reading;
}

/** Reads a list of rules however it was saved, or throws with the line and the fix of everything wrong in it. */
export function parseList(bytes: Uint8Array, file: string): ListFile {
  checkSize(bytes, file);
  const { text, guessed } = decode(bytes);
  if (text.includes('\0')) {
    throw new FileProblem(file, [{ line: 1, message: 'this is not text.', fix: 'Save it as CSV or as UTF-8 text.' }]);
  }
  const written = text
    .replace(JSON_ARRAY, '$1$2$3')
    .replace(/\n$/, '')
    .split(/[\n\u2028\u2029]/, MAX_LIST_LINES + 1);
  if (written.length > MAX_LIST_LINES) {
    const message = `the list has more than ${grouped(MAX_LIST_LINES)} lines.`;
    throw new FileProblem(file, [{ line: written.length, message, fix: SHORTEN }]);
  }
  const lines = written.map((line) => (MARKUP.test(line) ? '' : line));
  const { rows, faults, ...reading } = readTable(lines) ?? readLines(lines);
  const passedOver = [...new Set(reading.passedOver)];
  const rules = new Map<string, Rule>();
  const notices: string[] = [];
  for (const { line, words } of rows) {
    try {
      for (const word of words) {
        const isGuess = guessed && /[^ -~]/.test(word);
        if (isGuess && (UTF8_PAIR.test(word) || !isEntry(word)))
          throw new RuleProblem(word, 'is in an encoding that cannot be told', 'Save the file as UTF-8.');
        const rule = parseEntry(word);
        rules.set(rule.text, rule);
        if (isGuess)
          notices.push(
            `${file}:${line}: read as Windows-1252, this is ${quoted(word)}. If that is wrong, save it as UTF-8.`,
          );
      }
    } catch (error) {
      if (!(error instanceof RuleProblem)) throw error;
      faults.push({ line, message: error.message, fix: error.fix ?? '' });
    }
  }
  if (faults.length + rules.size === 0)
    faults.push({ line: 1, message: 'there is no rule in it.', fix: 'Write one host a line.' });
  faults.sort((a, b) => a.line - b.line);
  if (faults.length > 0) throw new FileProblem(file, faults);
  const rest = passedOver.length > NAMED ? ` and ${passedOver.length - NAMED} more` : '';
  if (passedOver.length > 0) notices.push(`${file}: passed over ${passedOver.slice(0, NAMED).join(', ')}${rest}.`);
  return { rules: [...rules.values()], notices };
}
