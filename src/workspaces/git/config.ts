// git's config files, read and edited without running git. The text is one character a byte.

interface Setting {
  /** As `git config --list` prints it: the section and the name in small letters, and a subsection as it is. */
  key: string;
  /** From the name to the end of the line, as written. */
  line: string;
  start: number;
  end: number;
}

/** A key's settings, each as its line. None means that the key is unset. */
export type Changes = Map<string, string[]>;

const SKIPPED = /(?:[ \t\n]|\r\n|[#;][^\n]*)+/y;
const HEADER = /\[([A-Za-z\d.-]+)(?:[ \t]+"((?:[^"\\\n]|\\[^\n])*)")?\]/y;
const ESCAPE = String.raw`\\(?:[\\"ntb]|\r?\n)`;
const SETTING = new RegExp(
  String.raw`([A-Za-z][A-Za-z\d-]*)[ \t]*(?:=(?:[^\\"\n#;]|${ESCAPE}|"(?:[^\\"\n]|${ESCAPE})*")*(?:[#;][^\n]*)?)?\r?(?=\n|$)`,
  'y',
);
/** Of all keys together. Each repeats its section's name, so a short text could make gigabytes of them. */
const MOST_KEY_BYTES = 1024 * 1024;
const UNESCAPED: Record<string, string> = { n: '\n', t: '\t', b: '\b', '\n': '', '\r\n': '' };

/** What git reads from a setting's line, but for runs of blanks. A name alone means true. */
export function valueIn(line: string): string {
  const [, written] = /^[\w-]+[ \t]*=(.*)$/s.exec(line) ?? [];
  if (written === undefined) return 'true';
  const [value = ''] = /^(?:[^\\"#;]|\\.|"(?:[^\\"]|\\.)*")*/s.exec(written) ?? [];
  return value
    .replace(/^[ \t]+/, '')
    .replace(/(?<![ \t\r])[ \t\r]+$/, '')
    .replace(/\\(\r\n|.)|"/gs, (_, escaped = '') => UNESCAPED[escaped] ?? escaped);
}

export class GitConfig {
  private readonly lines: Changes = new Map();

  private constructor(
    readonly text: string,
    private readonly settings: Setting[],
  ) {
    for (const { key, line } of settings) {
      const lines = this.linesOf(key);
      lines.push(line);
      this.lines.set(key, lines);
    }
  }

  /** Undefined for any text that git might read in another way, or refuse. */
  static parse(text: string): GitConfig | undefined {
    if (/\0|\r(?!\n)/.test(text)) return undefined;
    const settings: Setting[] = [];
    let section: string | undefined;
    let keyBytes = 0;
    let at = text.startsWith('\xef\xbb\xbf') ? 3 : 0;
    const take = (pattern: RegExp): RegExpExecArray | null => {
      pattern.lastIndex = at;
      const match = pattern.exec(text);
      if (match) at = pattern.lastIndex;
      return match;
    };
    while (at < text.length) {
      if (take(SKIPPED)) continue;
      const [, name, subsection] = take(HEADER) ?? [];
      if (name) {
        section = name.toLowerCase() + (subsection === undefined ? '' : `.${subsection.replace(/\\(.)/gs, '$1')}`);
        continue;
      }
      const setting = take(SETTING);
      if (!setting || section === undefined) return undefined;
      keyBytes += section.length;
      if (keyBytes > MOST_KEY_BYTES) return undefined;
      settings.push({
        key: `${section}.${setting[1]?.toLowerCase()}`,
        line: setting[0],
        start: setting.index,
        end: at,
      });
    }
    return new GitConfig(text, settings);
  }

  get keys(): string[] {
    return [...this.lines.keys()];
  }

  linesOf(key: string): string[] {
    return this.lines.get(key) ?? [];
  }

  valuesOf(key: string): string[] {
    return this.linesOf(key).map(valueIn);
  }

  agreesWith(other: GitConfig, key: string): boolean {
    return JSON.stringify(this.valuesOf(key)) === JSON.stringify(other.valuesOf(key));
  }

  changesFrom(earlier: GitConfig): Changes {
    const keys = new Set([...this.keys, ...earlier.keys]);
    return new Map([...keys].filter((key) => !this.agreesWith(earlier, key)).map((key) => [key, this.linesOf(key)]));
  }

  /** The text with those keys set anew, at its end. All else stays as it was written. */
  with(changes: Changes): string {
    if (changes.size === 0) return this.text;
    const pieces: string[] = [];
    let at = 0;
    for (const { start, end } of this.settings.filter(({ key }) => changes.has(key))) {
      const before = this.text.slice(at, start);
      const indent = before.length - before.trimEnd().length;
      const lineStart = before.lastIndexOf('\n') + 1;
      const hasOwnLine = before.length - lineStart <= indent && (lineStart > 0 || this.text[at - 1] === '\n');
      pieces.push(hasOwnLine ? before.slice(0, lineStart) : before);
      at = hasOwnLine ? end + 1 : end;
    }
    const kept = pieces.join('') + this.text.slice(at);
    // After a backslash, git reads the next line as more of the value.
    return kept + (/(^|(?<!\\\r?)\n)$/.test(kept) ? '' : '\n') + sectionsOf(changes);
  }
}

function sectionsOf(changes: Changes): string {
  const sections = new Map<string, string>();
  for (const [key, lines] of changes) {
    const [, name, subsection] = /^([^.]*)(?:\.(.*))?\.[^.]*$/s.exec(key) ?? [];
    const header = subsection === undefined ? `[${name}]` : `[${name} "${subsection.replace(/["\\]/g, '\\$&')}"]`;
    for (const line of lines) sections.set(header, `${sections.get(header) ?? ''}\t${line}\n`);
  }
  return [...sections].map(([header, lines]) => `${header}\n${lines}`).join('');
}
