import fs from 'node:fs';
import { Directory } from '../../host/files/directory.js';
import { type Access, exists, setAccess } from '../../host/files/files.js';
import { removeUntrusted } from '../../host/files/remove-tree.js';
import { walkTree } from '../../host/files/walk-tree.js';
import { setOwner } from '../../host/kernel/libc.js';
import { keptPath, takeUp } from '../kept.js';
import type { Task } from '../step.js';
import { isDirectoryWith } from './directory.js';

/** A home or the logs: made empty, or taken up from a rollback and given to its owner's new UID. */
export const dataDirectory = (path: string, keptAs: string, access: Access): Task => ({
  action: !exists(path) && exists(keptPath(keptAs)) ? `move ${keptPath(keptAs)} back to ${path}` : `make ${path}`,
  change: { kind: 'data', path, keptAs },
  isDone: () => isDirectoryWith(path, access),
  async apply(attempt): Promise<void> {
    if (!exists(path) && !(await takeUp(keptAs, path, attempt))) {
      attempt.onFailure(() => removeUntrusted(path));
      fs.mkdirSync(path, 0o700);
    }
    const { uid } = fs.lstatSync(path);
    if (uid !== 0 && uid !== access.uid) {
      const root = Directory.trusted(path);
      // A hard link to someone else's file is left alone.
      await walkTree(root, ({ descriptor }) => setOwner(descriptor, access), uid).finally(() => root.close());
    }
    setAccess(path, access);
  },
});
