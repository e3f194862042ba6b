// A record's file `acls` holds the ACLs that files had before any sandbox was granted them, in getfacl's format.
// Files that had only a mode are left out. Names are relative to the workspace, and absolute for those above it.
import fs from 'node:fs';
import { type Acls, copyOf, formatAcls, parseAcls } from '../../host/files/acl.js';
import { type RawName, rawName } from '../../host/files/directory.js';
import { readBytes } from '../../host/files/files.js';
import { removeEntries } from './entries.js';
import { entriesOn, isWithin, type RecordedGrant } from './sharing.js';

const HEADING = '# file: ';

const escapeName = (name: RawName): string =>
  name.replace(/[\\\n\r]/g, (byte) => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`);

const unescapeName = (text: string): RawName =>
  text.replace(/\\([0-7]{3}|\\)/g, (_, code) => (code === '\\' ? code : String.fromCharCode(Number.parseInt(code, 8))));

export class Originals {
  private readonly byPath = new Map<RawName, Acls>();

  /** A file that another sandbox holds has that one's entries, so its original is in that one's record. */
  constructor(
    private readonly own: RecordedGrant,
    private readonly others: RecordedGrant[],
  ) {
    for (const { record, path } of [...others, own]) {
      for (const text of readBytes(`${record}/acls`)?.toString('latin1').split('\n\n') ?? []) {
        const [heading = '', ...lines] = text.split('\n');
        if (!heading.startsWith(HEADING)) continue;
        const name = unescapeName(heading.slice(HEADING.length));
        const below = name === '.' ? '' : `/${name}`;
        this.byPath.set(name.startsWith('/') ? name : rawName(path) + below, parseAcls(lines));
      }
    }
  }

  of(path: RawName): Acls | undefined {
    return this.byPath.get(path);
  }

  /** To be called before a file's ACLs are changed. Of two entries for one name, the later counts. */
  save(path: RawName, current: Acls): void {
    if (!current.access.has('mask:') && current.default.size === 0) return;
    const original = copyOf(current);
    const entries = new Set([...this.others, this.own].flatMap((grant) => entriesOn(current, grant)));
    removeEntries(original, [...entries], this.of(path));
    if (!original.access.has('mask:') && original.default.size === 0) return;
    this.byPath.set(path, original);
    const tree = rawName(this.own.path);
    const name = isWithin(path, tree) ? path.slice(tree.length + 1) || '.' : path;
    const lines = [HEADING + escapeName(name), ...formatAcls(original)];
    fs.appendFileSync(`${this.own.record}/acls`, `${lines.join('\n')}\n\n`, 'latin1');
  }
}
