import type { ErrorObject } from 'ajv';
import { type Document, isMap, isNode, isScalar, LineCounter, parseDocument, visit, type YAMLError } from 'yaml';
import { printable, quoted } from '../host/problem.js';
import { decode } from './decode.js';
import { type Fault, FileProblem } from './faults.js';
import { parseNameServer } from './name-server.js';
import { parseHostPort, parseRule, RuleProblem } from './parse-rule.js';
import { POLICY_VERSION, type Policy, type RuleList, type Verdict } from './policy.js';
import { parsePresetName } from './preset-name.js';
import type { Rule } from './rule.js';
import { policySchema } from './schema.js';
import { likelyWord } from './suggest.js';
import { authorityOf } from './target.js';
import { validate } from './validator.js';

/** The policy as the schema admits it. */
interface Written extends Partial<Record<RuleList, string[] | null>> {
  default?: Verdict;
  presets?: string[] | null;
  transparent?: boolean;
  hostPorts?: number[] | null;
  dnsServers?: string[] | null;
}

const KEYS = Object.keys(policySchema.properties);

/** The operator's file: its YAML, with comments, and the line that each value stands on. */
class Source {
  readonly document: Document;
  private readonly lines = new LineCounter();

  constructor(readonly text: string) {
    this.document = parseDocument(text, { lineCounter: this.lines, prettyErrors: false });
  }

  lineAt(offset = 0): number {
    return this.lines.linePos(offset).line;
  }

  lineOf(path: (string | number)[]): number {
    const node = this.document.getIn(path, true);
    return this.lineAt(isNode(node) ? node.range?.[0] : 0);
  }

  lineOfKey(name: string): number {
    const { contents } = this.document;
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
  const [error] = [...source.document.errors, ...source.document.warnings];
  if (error) return [syntaxFault(source, error)];
  const faults: Fault[] = [];
  visit(source.document, {
    Alias(_, alias): void {
      if (alias.resolve(source.document)) return;
      const message = 'YAML reads a leading * as an alias.';
      faults.push({
        line: source.lineAt(alias.range?.[0]),
        message,
        fix: `Write it in quotes: ${quoted(`*${alias.source}`)}`,
      });
    },
  });
  return faults;
}

function keyFault(source: Source, key: string): Fault {
  const line = source.lineOfKey(key);
  const likely = likelyWord(key, KEYS);
  const fix = likely ? `Did you mean "${likely}"?` : `The keys are ${KEYS.join(', ')}.`;
  return { line, message: `${quoted(key)} is not a policy key.`, fix };
}

function schemaFault(source: Source, { keyword, params, instancePath, message }: ErrorObject): Fault {
  if (keyword === 'additionalProperties') return keyFault(source, params.additionalProperty);
  const path = instancePath.split('/').slice(1);
  const [key, index] = path;
  const line = source.lineOf(path);
  if (!key || key === 'version') {
    return { line, message: 'the policy does not give its version.', fix: `Start it with: version: ${POLICY_VERSION}` };
  }
  if (keyword === 'enum') {
    return { line, message: `"${key}" has an unknown value.`, fix: `Write ${params.allowedValues.join(' or ')}.` };
  }
  if (index === undefined && String(params.type).includes('array')) {
    return { line, message: `"${key}" must be a list.`, fix: 'Put each entry on a line of its own, after "- ".' };
  }
  const subject = index === undefined ? `"${key}"` : `this entry of "${key}"`;
  return { line, message: `${subject} ${message}.`, fix: 'See docs/policy.md for what it takes.' };
}

function shapeFaults(source: Source, data: unknown): Fault[] {
  const version = source.document.get('version');
  if (typeof version === 'number' && version > POLICY_VERSION) {
    const message = `this policy was written by a newer release (version ${version}).`;
    return [{ line: source.lineOfKey('version'), message, fix: 'Upgrade agentguard.' }];
  }
  if (version === `${POLICY_VERSION}`)
    return [{ line: source.lineOfKey('version'), message: 'the version is a number.', fix: 'Remove its quotes.' }];
  return validate(data) ? [] : (validate.errors ?? []).map((error) => schemaFault(source, error));
}

function readNameServer(entry: string): string {
  const server = parseNameServer(entry);
  if (server) return authorityOf(server);
  throw new RuleProblem(
    entry,
    'is not the address of a name server',
    'Write it as 192.0.2.53, or with a port as [2001:db8::53]:5353.',
  );
}

export interface PolicyFile {
  policy: Policy;
  document: Document;
}

/** Reads an operator's policy, or throws with the line and the fix of everything wrong in it. */
export function parsePolicy(bytes: Uint8Array, file: string): PolicyFile {
  const { text, guessed } = decode(bytes);
  const source = new Source(text);
  const refuseAny = (faults: Fault[]): void => {
    if (faults.length > 0)
      throw new FileProblem(
        file,
        faults.sort((a, b) => a.line - b.line),
      );
  };
  refuseAny(syntaxFaults(source));
  const written: Written = source.document.toJS();
  refuseAny(shapeFaults(source, written));

  const faults: Fault[] = [];
  /** The entries of a list, each once. One that `read` refuses becomes a fault on its line. */
  const listOf = <From, To>(key: string, entries: From[] | null | undefined, read: (entry: From) => To): To[] => {
    const values = new Map<string, To>();
    for (const [index, entry] of (entries ?? []).entries()) {
      try {
        const value = read(entry);
        values.set(JSON.stringify(value), value);
      } catch (error) {
        if (!(error instanceof RuleProblem)) throw error;
        faults.push({ line: source.lineOf([key, index]), message: error.message, fix: error.fix ?? '' });
      }
    }
    return [...values.values()];
  };
  const readRule = (entry: string): Rule => {
    if (guessed && /[^ -~]/.test(entry)) throw new RuleProblem(entry, 'is not Unicode', 'Save the file as UTF-8.');
    return parseRule(entry);
  };
  const policy: Policy = {
    version: POLICY_VERSION,
    default: written.default ?? 'deny',
    allow: listOf('allow', written.allow, readRule),
    deny: listOf('deny', written.deny, readRule),
    private: listOf('private', written.private, readRule),
    hostPorts: listOf('hostPorts', written.hostPorts, (port) => parseHostPort(`${port}`)),
    transparent: written.transparent ?? true,
    dnsServers: listOf('dnsServers', written.dnsServers, readNameServer),
    presets: listOf('presets', written.presets, parsePresetName),
    fromPresets: [],
  };
  refuseAny(faults);
  return { policy, document: source.document };
}
