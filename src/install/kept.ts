// What a rollback keeps lies where only root can read it, because the UIDs that own it are free to be reused.
import fs from 'node:fs';
import { exists, listDirectory, remove, rootOwned, setAccess } from '../host/files/files.js';
import { move } from '../host/files/move.js';
import { paths } from '../host/paths.js';
import type { Attempt } from './attempt.js';

export const keptPath = (name: string): string => `${paths.kept}/${name}`;

export async function keep(path: string, name: string): Promise<void> {
  fs.mkdirSync(paths.kept, { recursive: true, mode: 0o700 });
  setAccess(paths.kept, rootOwned(0o700));
  const kept = keptPath(name);
  if (exists(kept)) fs.renameSync(kept, `${kept}.${Date.now()}`);
  await move(path, kept);
}

/** Moves what a rollback kept back to its place, and says whether there was any. */
export async function takeUp(name: string, path: string, attempt: Attempt): Promise<boolean> {
  if (exists(path) || !exists(keptPath(name))) return false;
  attempt.onFailure(() => exists(path) && keep(path, name));
  attempt.onSuccess(() => listDirectory(paths.kept).length === 0 && remove(paths.kept));
  await move(keptPath(name), path);
  return true;
}
