// Making things where a sandbox can write. It is done with the sandbox's own rights and follows no link, so whatever an
// agent has left there gains it nothing.
import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import type { Directory, RawName } from '../host/files/directory.js';
import { withRightsOf } from '../host/kernel/credentials.js';
import { cloneMount } from '../host/kernel/mounts.js';
import { paths } from '../host/paths.js';
import type { Identity } from '../host/site.js';
import type { RunningView } from './running-view.js';

/** What a hidden file is covered with. */
export const EMPTY_FILE: string = `${paths.program}/templates/sandbox/empty`;

export class Places {
  /** Paths are taken from `top`, which the caller closes. */
  constructor(
    private readonly top: Directory,
    private readonly sandbox: Identity,
  ) {}

  /** Makes what is missing, in the place of any file or link that is in the way. The caller closes it. */
  directory(path: RawName): Directory {
    return path
      .split('/')
      .filter((name) => name && name !== '.')
      .reduce((parent, name) => parent.use(() => this.child(parent, name)), this.top.below('') as Directory);
  }

  /** Readers see the old file or the new one. */
  file(path: RawName, bytes: Buffer): void {
    this.directory(dirname(path)).use((directory) =>
      withRightsOf(this.sandbox, () => {
        const draft = '.agentguard-draft';
        directory.unlink(draft);
        directory.create(draft, bytes, { ...this.sandbox, mode: 0o600 });
        directory.rename(draft, basename(path));
      }),
    );
  }

  link(path: RawName, target: RawName): void {
    const name = basename(path);
    this.directory(dirname(path)).use((directory) =>
      withRightsOf(this.sandbox, () => {
        if (directory.readLink(name) === target) return;
        // An earlier launch may have had a mount there.
        if (directory.stats(name)?.isDirectory()) fs.rmdirSync(directory.pathOf(name));
        directory.unlink(name);
        fs.symlinkSync(Buffer.from(target, 'latin1'), directory.pathOf(name));
      }),
    );
  }

  private child(parent: Directory, name: RawName): Directory {
    const found = parent.below(name);
    if (found) return found;
    withRightsOf(this.sandbox, () => {
      parent.unlink(name);
      fs.mkdirSync(parent.pathOf(name), 0o700);
    });
    const made = parent.below(name);
    if (!made) throw new Error('a directory of the sandbox changed while the launch began.\n  Try again.');
    return made;
  }
}

/** Has an entry of the view read as an empty file that cannot be written. */
export function coverWithEmpty(view: RunningView, entry: number): void {
  const empty = fs.openSync(EMPTY_FILE, 'r');
  try {
    view.namespace.attach(cloneMount(empty, { readOnly: true }), entry);
  } finally {
    fs.closeSync(empty);
  }
}

export const placesIn = <T>(top: Directory | undefined, sandbox: Identity, work: (places: Places) => T): T =>
  (top as Directory).use((directory) => work(new Places(directory, sandbox)));
