// The yaml package's parseDocument, with a look at the size and shape of the text before each costly stage.
import { Composer, CST, type Document, Lexer, type LineCounter, Parser, YAMLParseError } from 'yaml';
import { grouped, MAX_DEPTH, MAX_KEYS, MAX_TOKENS, SHORTEN } from '../bounds.js';

export type RefuseAt = (offset: number, message: string, fix: string) => never;

const TOO_DEEP = [
  `lists and mappings are nested more than ${MAX_DEPTH} deep.`,
  'Check the brackets and the indentation.',
] as const;
/** The lexer's own marks, which are not in the text. */
const MARKS: string[] = [CST.DOCUMENT, CST.FLOW_END, CST.SCALAR];

function parse(text: string, lines: LineCounter, refuse: RefuseAt): CST.Token[] {
  const parser = new Parser(lines.addNewLine);
  const parsed: CST.Token[] = [];
  let tokens = 0;
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    if (lexeme[0] !== ' ' && !MARKS.includes(lexeme) && ++tokens > MAX_TOKENS)
      refuse(
        parser.offset,
        `the file has more than ${grouped(MAX_TOKENS)} values, signs, comments and lines.`,
        SHORTEN,
      );
    for (const token of parser.next(lexeme)) parsed.push(token);
    // The parser recurses as it leaves them. Besides collections, its stack holds the document and one value.
    if (parser.stack.length > MAX_DEPTH + 2) refuse(parser.offset, ...TOO_DEEP);
    if (parsed.at(-1)?.type === 'error') break;
  }
  return parsed.concat([...parser.end()]);
}

function checkShape(token: CST.Token | null | undefined, depth: number, refuse: RefuseAt): void {
  if (!CST.isCollection(token)) return;
  if (depth > MAX_DEPTH) refuse(token.offset, ...TOO_DEEP);
  const items: CST.CollectionItem[] = token.items;
  const isMapping = token.type === 'block-map' || (token.type === 'flow-collection' && token.start.source === '{');
  if (isMapping && items.filter(({ start, sep, value }) => sep || value || start.some(isKeySign)).length > MAX_KEYS)
    refuse(token.offset, `a mapping has more than ${MAX_KEYS} keys.`, 'Rules go in a list, each after "- ".');
  for (const { key, value } of items) {
    checkShape(key, depth + 1, refuse);
    checkShape(value, depth + 1, refuse);
  }
}

const isKeySign = ({ type }: CST.SourceToken): boolean => type === 'explicit-key-ind';

/** Only the first error is shown, so a file of a million others need not pay for a stack trace each. */
function compose(tokens: CST.Token[], length: number): Document.Parsed[] {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    const [first, second] = new Composer({ logLevel: 'error' }).compose(tokens, true, length);
    return [first, second].filter((document) => document !== undefined);
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

export function parseBounded(text: string, lines: LineCounter, refuse: RefuseAt): Document {
  const tokens = parse(text, lines, refuse);
  for (const token of tokens) if (token.type === 'document') checkShape(token.value, 1, refuse);
  const [document, second] = compose(tokens, text.length) as [Document.Parsed, Document.Parsed?];
  if (second) document.errors.push(new YAMLParseError([second.range[0], second.range[1]], 'MULTIPLE_DOCS', ''));
  return document;
}
