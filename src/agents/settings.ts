import { printable } from '../host/problem.js';
import type { Fields, SettingsFile } from './agent.js';
import { merged, picked } from './fields.js';
import { isStructured } from './formats.js';
import type { OperatorFiles } from './operator-files.js';
import { textWithoutKeys, withoutKeys } from './without-keys.js';

const PLACES_NAMED = 6;

export interface Copies {
  /** By the file's usual path. */
  contents: Map<string, Fields | string>;
  remarks: string[];
}

/** The operator's settings and instructions, as the sandbox may have them. */
export function copySettings(settings: SettingsFile[], files: OperatorFiles): Copies {
  const copies: Copies = { contents: new Map(), remarks: [] };
  const remark = (path: string, what: string): unknown =>
    copies.remarks.push(printable(`Left out of ${files.shown(files.source(path))}, as it may be a key: ${what}.`));
  for (const { path, only, set } of settings) {
    if (!isStructured(path)) {
      const text = files.text(path);
      if (text === undefined) continue;
      copies.contents.set(path, textWithoutKeys(text));
      if (copies.contents.get(path) !== text) remark(path, 'a word in its text');
      continue;
    }
    const own = files.fields(path);
    if (!own && !set) continue;
    const { fields, leftOut } = withoutKeys(only ? picked(own ?? {}, only) : (own ?? {}));
    copies.contents.set(path, merged(fields, set ?? {}));
    const more = leftOut.length > PLACES_NAMED ? ` and ${leftOut.length - PLACES_NAMED} more` : '';
    if (leftOut.length > 0) remark(path, leftOut.slice(0, PLACES_NAMED).join(', ') + more);
  }
  return copies;
}
