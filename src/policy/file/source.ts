import type { ErrorObject, ValidateFunction } from 'ajv';
import { type Document, isMap, isNode, isScalar, LineCounter, type YAMLError } from 'yaml';
import { printable, quoted } from '../../host/problem.js';
import { checkSize } from '../bounds.js';
import { decode } from '../decode.js';
import { type Fault, FileProblem } from '../faults.js';
import { POLICY_VERSION } from '../policy.js';
import { RuleProblem } from '../rules/parse-rule.js';
import { checkAliases } from './aliases.js';
import { parseBounded, type RefuseAt } from './bounded-yaml.js';
import { policySchema } from './schema.js';
import { likelyWord } from './suggest.js';
import { validate } from './validator.js';

type Place = (string | number)[];

interface Schema {
  properties?: Record<string, Schema | object>;
  items?: Schema | object;
}

/** A kind of YAML file that operators write. */
export interface Format {
  noun: string;
  version: number;
  schema: Schema;
  validate: ValidateFunction;
  manual: string;
}

const POLICY: Format = {
  noun: 'policy',
  version: POLICY_VERSION,
  schema: policySchema,
  validate,
  manual: 'docs/policy.md',
};

const keysAt = ({ schema }: Format, place: Place): string[] =>
  Object.keys(
    place.reduce<Schema>((outer, key) => outer.properties?.[key] ?? outer.items ?? {}, schema).properties ?? {},
  );

/** The operator's file: its YAML, with comments, and the line that each value stands on. */
export class Source {
  readonly document: Document;
  readonly text: string;
  /** The file was not Unicode, and its code page is a guess. */
  readonly isGuessed: boolean;
  private readonly lines = new LineCounter();

  /** Throws where the file is past a limit. */
  constructor(
    bytes: Uint8Array,
    private readonly file: string,
    readonly format: Format = POLICY,
  ) {
    checkSize(bytes, file);
    const { text, guessed } = decode(bytes);
    this.text = text;
    this.isGuessed = guessed !== undefined;
    this.document = parseBounded(text, this.lines, this.refuseAt);
  }

  /** Its plain data. Throws where that is not YAML, or not of the format's shape. */
  read<Written>(): Written {
    refuseFaults(this.file, syntaxFaults(this));
    // The aliases have been checked by now, and the package's own check would throw with no line.
    const data = this.document.toJS({ maxAliasCount: -1 });
    refuseFaults(this.file, shapeFaults(this, data));
    return data;
  }

  readonly refuseAt: RefuseAt = (offset, message, fix) => {
    throw new FileProblem(this.file, [{ line: this.lineAt(offset), message, fix }]);
  };

  lineAt(offset = 0): number {
    return this.lines.linePos(offset).line;
  }

  lineOf(path: Place): number {
    const node = this.document.getIn(path, true);
    return this.lineAt(isNode(node) ? node.range?.[0] : 0);
  }

  lineOfKey(name: string, place: Place = []): number {
    const contents = this.document.getIn(place, true);
    const keys = isMap(contents) ? contents.items.map(({ key }) => key).filter(isScalar) : [];
    return this.lineAt(keys.find((key) => String(key.value) === name)?.range?.[0]);
  }
}

function syntaxFault(source: Source, error: YAMLError): Fault {
  const line = source.lineAt(error.pos[0]);
  const text = source.text.split('\n')[line - 1] ?? '';
  if (error.code === 'DUPLICATE_KEY') {
    return { line, message: `${quoted(text.replace(/:.*/, '').trim())} stands twice.`, fix: 'Join the two into one.' };
  }
  if (/^\s*\t/.test(text)) return { line, message: 'YAML cannot be indented with tabs.', fix: 'Use two spaces.' };
  if (text.startsWith('```')) return { line, message: 'this is a Markdown fence.', fix: 'Remove the ``` lines.' };
  if (text.includes('\u00a0'))
    return {
      line,
      message: 'YAML does not take a no-break space for a space.',
      fix: 'Type the spaces on this line again.',
    };
  if (error.code === 'MULTIPLE_DOCS')
    return { line, message: 'a second document starts here.', fix: 'Remove the --- line.' };
  return {
    line,
    message: `${printable(error.message)}.`,
    fix: 'Correct the YAML, and put quotes around a rule that starts with * or [.',
  };
}

function syntaxFaults(source: Source): Fault[] {
  const { document, text, refuseAt } = source;
  const error = document.errors[0] ?? document.warnings[0];
  if (error) return [syntaxFault(source, error)];
  return checkAliases(document, text.length, refuseAt).map((alias) => ({
    line: source.lineAt(alias.range?.[0]),
    message: 'YAML reads a leading * as an alias.',
    fix: `Write it in quotes: ${quoted(`*${alias.source}`)}`,
  }));
}

function keyFault(source: Source, key: string, place: Place): Fault {
  const keys = keysAt(source.format, place);
  const likely = likelyWord(key, keys);
  const fix = likely ? `Did you mean "${likely}"?` : `The keys are ${keys.join(', ')}.`;
  const kind =
    place.length > 0
      ? `a key of "${place.findLast((part) => !/^\d+$/.test(`${part}`))}"`
      : `a ${source.format.noun} key`;
  return { line: source.lineOfKey(key, place), message: `${quoted(key)} is not ${kind}.`, fix };
}

function schemaFault(source: Source, { keyword, params, instancePath, message }: ErrorObject): Fault {
  const path = instancePath.split('/').slice(1);
  if (keyword === 'additionalProperties') return keyFault(source, params.additionalProperty, path);
  const isEntry = /^\d+$/.test(path.at(-1) ?? '');
  const key = path.at(isEntry ? -2 : -1);
  const line = source.lineOf(path);
  const { noun, version, manual } = source.format;
  if (!key && keyword === 'required' && params.missingProperty !== 'version')
    return { line, message: `the ${noun} has no "${params.missingProperty}".`, fix: `See ${manual} for an example.` };
  if (!key || key === 'version') {
    return { line, message: `the ${noun} does not give its version.`, fix: `Start it with: version: ${version}` };
  }
  if (keyword === 'enum') {
    const choices = params.allowedValues.join(', ').replace(/, (?!.*, )/, ' or ');
    return { line, message: `"${key}" has an unknown value.`, fix: `Write ${choices}.` };
  }
  if (!isEntry && String(params.type).includes('array')) {
    return { line, message: `"${key}" must be a list.`, fix: 'Put each entry on a line of its own, after "- ".' };
  }
  const subject = isEntry ? `this entry of "${key}"` : `"${key}"`;
  return { line, message: `${subject} ${message}.`, fix: `See ${manual} for what it takes.` };
}

function shapeFaults(source: Source, data: unknown): Fault[] {
  const { format } = source;
  const version = source.document.get('version');
  if (typeof version === 'number' && version > format.version) {
    const message = `this ${format.noun} was written by a newer release (version ${version}).`;
    return [{ line: source.lineOfKey('version'), message, fix: 'Upgrade agentguard.' }];
  }
  if (version === `${format.version}`)
    return [{ line: source.lineOfKey('version'), message: 'the version is a number.', fix: 'Remove its quotes.' }];
  return format.validate(data) ? [] : (format.validate.errors ?? []).map((error) => schemaFault(source, error));
}

export function refuseFaults(file: string, faults: Fault[]): void {
  if (faults.length > 0)
    throw new FileProblem(
      file,
      faults.sort((a, b) => a.line - b.line),
    );
}

/** Reads the values of a file. One that is refused becomes a fault on its line. */
export class Reader {
  readonly faults: Fault[] = [];

  constructor(private readonly source: Source) {}

  value<From, To>(place: Place, written: From, read: (written: From) => To): To | undefined {
    try {
      return read(written);
    } catch (error) {
      if (!(error instanceof RuleProblem)) throw error;
      const known = place.slice(
        0,
        1 + place.findLastIndex((_, end) => this.source.document.hasIn(place.slice(0, end + 1))),
      );
      this.faults.push({ line: this.source.lineOf(known), message: error.message, fix: error.fix ?? '' });
      return undefined;
    }
  }

  /** The entries of a list, each once. */
  list<From, To>(place: Place, entries: From[] | null | undefined, read: (entry: From) => To): To[] {
    const values = new Map<unknown, To>();
    for (const [index, entry] of (entries ?? []).entries()) {
      const value = this.value([...place, index], entry, read);
      // A rule is told by its text, which is much quicker to compare.
      if (value !== undefined) values.set((value as { text?: string }).text ?? JSON.stringify(value), value);
    }
    return [...values.values()];
  }
}
