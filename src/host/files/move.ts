import fs from 'node:fs';
import { codeOf } from '../problem.js';
import { run } from '../programs/run.js';
import { beside, remove } from './files.js';
import { removeUntrusted } from './remove-tree.js';

/** Moves a file or a tree. Between file systems the copy is whole before it gets its name or the source goes. */
export async function move(from: string, to: string): Promise<void> {
  try {
    fs.renameSync(from, to);
  } catch (error) {
    if (codeOf(error) !== 'EXDEV') throw error;
    const draft = beside(to, 'draft');
    remove(draft);
    try {
      await run(['cp', '-a', '-T', '--', from, draft], { timeout: 0 });
      fs.renameSync(draft, to);
    } finally {
      remove(draft);
    }
    removeUntrusted(from);
  }
}
