import fs from 'node:fs';
import {
  type Access,
  beside,
  type Content,
  digestOf,
  exists,
  hasAccess,
  inspect,
  isCopy,
  linkDraft,
  remove,
  rootOwned,
  sha256,
  sha256OfFile,
  writeDraft,
} from '../../host/files/files.js';
import { isOurFile } from '../../host/files/marks.js';
import type { Attempt } from '../attempt.js';
import type { Receipt } from '../receipt.js';
import type { Task } from '../step.js';

export interface FileSpec {
  path: string;
  content: Content;
  access: Access;
  /** Throws where the draft must not go live. */
  validate?(draft: string): Promise<unknown>;
}

async function replace(
  { path, validate }: Pick<FileSpec, 'path' | 'validate'>,
  draft: string,
  attempt: Attempt,
  displaces: boolean,
): Promise<void> {
  try {
    await validate?.(draft);
    if (exists(path)) {
      const keepsOriginal = displaces && !exists(beside(path, 'original'));
      const kept = beside(path, keepsOriginal ? 'original' : 'previous');
      remove(kept);
      fs.linkSync(path, kept);
      attempt.onFailure(() => restore(kept, path));
      if (!keepsOriginal) attempt.onSuccess(() => remove(kept));
    } else {
      attempt.onFailure(() => remove(path));
    }
    fs.renameSync(draft, path);
  } finally {
    remove(draft);
  }
}

export function restore(kept: string, path: string): void {
  fs.renameSync(kept, path);
  // rename() does nothing where both names are links to one file.
  remove(kept);
}

/** A file that only install writes, which verify can therefore compare with the receipt. */
export function fixedFile(spec: FileSpec, displaces = false): Task {
  const { path, content, access } = spec;
  const digest = isCopy(content) ? sha256OfFile(content.copyOf) : sha256(content);
  return {
    action: `write ${path}`,
    installs: { path, file: { sha256: digest, ...access } },
    isDone(): boolean {
      const stats = inspect(path);
      return stats?.isFile() === true && hasAccess(stats, access) && sha256OfFile(path) === digest;
    },
    apply: (attempt) => replace(spec, writeDraft(path, content, access), attempt, displaces),
  };
}

/** A symbolic link in a tree of ours. */
export const link = (path: string, target: string): Task => ({
  action: `link ${path} to ${target}`,
  installs: { path, file: { sha256: sha256(target), isLink: true, ...rootOwned(0o777) } },
  isDone: () => digestOf(path, true) === sha256(target),
  apply: (attempt) => replace({ path }, linkDraft(path, target), attempt, false),
});

/** A file that other commands rewrite as well. */
export const changingFile = (spec: FileSpec, displaces = false): Task => ({
  ...fixedFile(spec, displaces),
  installs: undefined,
});

/** A file outside our own trees. Whatever had its name is set aside for rollback to put back. */
export function sharedFile(spec: FileSpec, earlier: Receipt | undefined, kind = fixedFile): Task {
  const { path } = spec;
  // Where an earlier file had been set aside and no longer is, a killed rollback has put it back.
  const wasInstalled =
    earlier?.complete &&
    earlier.changes.some((change) => change.kind === 'file' && change.path === path && !change.displaces);
  const displaces = exists(beside(path, 'original')) || (exists(path) && !isOurFile(path) && !wasInstalled);
  return { ...kind(spec, displaces), change: { kind: 'file', path, ...(displaces && { displaces }) } };
}

/** Has the plan show a text file in full. */
export const shown = (spec: FileSpec & { content: string }, task: (spec: FileSpec) => Task): Task => ({
  ...task(spec),
  renders: { path: spec.path, content: spec.content },
});

/** A file that an earlier release or a killed install left in a tree of ours. */
export const leftover = (path: string): Task => ({
  action: `remove ${path}`,
  isDone: () => !exists(path),
  // The earlier release needs it for as long as this install can still fail.
  apply: (attempt) => attempt.onSuccess(() => remove(path)),
});
