import fs from 'node:fs';
import { Directory, type RawName } from '../host/files/directory.js';
import { type Credentials, withRightsOf } from '../host/kernel/credentials.js';
import { MountNamespace } from '../host/kernel/mounts.js';
import { isAlive, pidOf, type Stamp } from '../host/processes.js';

/** The mounts of a launch that bubblewrap has built, as root reaches them from outside. */
export class RunningView {
  private constructor(
    readonly namespace: MountNamespace,
    private readonly root: Directory,
  ) {}

  /** Does work on the view whose first process this is, unless it has ended. Held open, it would outlive its launch. */
  static of<T>(init: Stamp, sandbox: Credentials, work: (view: RunningView) => T): T | undefined {
    const opened: number[] = [];
    try {
      // As its own user, for whom that takes no capability.
      withRightsOf(sandbox, () => {
        for (const name of ['ns/mnt', 'root']) opened.push(fs.openSync(`/proc/${pidOf(init)}/${name}`, 'r'));
      });
    } catch {
      // It is ending.
    }
    try {
      const [namespace, root] = opened;
      if (namespace === undefined || root === undefined || !isAlive(init)) return undefined;
      return work(new RunningView(new MountNamespace(namespace), new Directory(root)));
    } finally {
      for (const descriptor of opened) fs.closeSync(descriptor);
    }
  }

  /** The directory at an absolute path with no link in it. The caller closes it. */
  directory(path: RawName): Directory | undefined {
    return this.root.below(path);
  }
}
