// What we put in shared places says so itself. That is how install and both rollbacks tell it from what was there
// before, even with no receipt.
import fs from 'node:fs';
import { join } from 'node:path';
import { type Access, beside, exists, inspect, remove, rootOwned, setAccess, writeAtomically } from './files.js';

/** Stands near the top of each file: in a comment, or in the Java store as part of the CA's name. */
export const FILE_MARK = 'Installed by agentguard';
/** An empty file in each directory. */
export const DIRECTORY_MARK = '.made-by-agentguard';
/** Begins the comment field of each account. */
export const ACCOUNT_MARK = 'agentguard ';

export const isOurFile = (path: string): boolean =>
  inspect(path)?.isFile() === true && fs.readFileSync(path).subarray(0, 512).includes(FILE_MARK);

export const isOurDirectory = (path: string): boolean => exists(join(path, DIRECTORY_MARK));

export function makeMarkedDirectory(path: string, access: Access): void {
  const draft = beside(path, 'draft');
  remove(draft);
  fs.mkdirSync(draft, 0o700);
  try {
    writeAtomically(join(draft, DIRECTORY_MARK), '', rootOwned(0o644));
    setAccess(draft, access);
    fs.renameSync(draft, path);
  } finally {
    remove(draft);
  }
}
