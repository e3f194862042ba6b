// The policy's devices. The host's nodes need groups that a sandbox may not have, so a launch gets nodes of its own.
import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { Directory, rawName } from '../host/files/directory.js';
import { listDirectory, remove, setAccess, unlessMissing } from '../host/files/files.js';
import { AT_FDCWD, syscall } from '../host/kernel/libc.js';
import { cloneMount } from '../host/kernel/mounts.js';
import type { Identity } from '../host/site.js';
import { isForbiddenDevice } from '../policy/files.js';
import { placesIn } from './places.js';
import type { RunningView } from './running-view.js';

interface Node {
  path: string;
  number: number;
}

/** Character devices alone: a disk would give all that is on it. A directory gives those that lie in it. */
function nodesAt(path: string, isTop = true): Node[] {
  const real = unlessMissing(() => fs.realpathSync(path));
  if (!real?.startsWith('/dev/') || isForbiddenDevice(real)) return [];
  const stats = fs.statSync(real);
  if (stats.isCharacterDevice()) return [{ path, number: stats.rdev }];
  return isTop && stats.isDirectory() ? listDirectory(real).flatMap((name) => nodesAt(`${path}/${name}`, false)) : [];
}

/** Gives those that this host lacks. `draft` is a path in a directory of root's, where each node is made. */
export function mountDevices(view: RunningView, sandbox: Identity, devices: string[], draft: string): string[] {
  const mount = ({ path, number }: Node): void => {
    remove(draft);
    syscall('mknodat', AT_FDCWD, draft, fs.constants.S_IFCHR, number);
    try {
      setAccess(draft, { ...sandbox, mode: 0o600 });
      placesIn(view.directory('/'), sandbox, (places) =>
        places.directory(rawName(dirname(path))).use((directory) => {
          // Such as /dev/null, which every view has.
          if (directory.stats(basename(path))) return;
          places.file(rawName(path), Buffer.alloc(0));
          Directory.trusted(dirname(draft)).use((drafts) =>
            drafts.withEntry(basename(draft), (node) =>
              directory.withEntry(basename(path), (place) =>
                view.namespace.attach(cloneMount(node, { devices: true }), place),
              ),
            ),
          );
        }),
      );
    } finally {
      remove(draft);
    }
  };
  return devices.filter((device) => {
    const nodes = nodesAt(device);
    for (const node of nodes) mount(node);
    return nodes.length === 0;
  });
}
