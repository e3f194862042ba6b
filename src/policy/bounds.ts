// What the readers of policies, snapshot files and lists take. docs/limits.md says what happens past each.
import { FileProblem } from './faults.js';

/** In bytes. Of YAML, also in characters once each alias is written out. */
export const MAX_FILE: number = 16 * 1024 * 1024;
/** Values, signs, comments and line ends. Each costs the parser some hundred bytes, however short it is. */
export const MAX_TOKENS = 1_000_000;
export const MAX_DEPTH = 16;
/** Of one mapping. The parser compares each key with every other. */
export const MAX_KEYS = 256;
export const MAX_ALIASES = 256;
export const MAX_LIST_LINES = 500_000;
export const MAX_LIST_ENTRIES = 250_000;
export const MAX_RULE = 8192;

export const SHORTEN = 'Shorten it. One rule such as example.com covers every name under it.';

export const grouped = (count: number): string => `${count}`.replace(/\B(?=(\d{3})+$)/g, ',');

export function checkSize({ length }: Uint8Array, file: string): void {
  if (length > MAX_FILE)
    throw new FileProblem(file, [{ line: 1, message: `the file is over ${MAX_FILE / 2 ** 20} MiB.`, fix: SHORTEN }]);
}
