import fs from 'node:fs';
import { codeOf } from '../problem.js';
import { run } from '../programs/run.js';
import { beside, exists, remove } from './files.js';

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
    await removeUntrusted(from);
  }
}

/** Deletes a tree that a sandbox filled: find copes with any depth, follows no link and enters no other file system. */
export async function removeUntrusted(path: string): Promise<void> {
  if (exists(path)) await run(['find', path, '-xdev', '-depth', '-delete'], { timeout: 0 });
}
