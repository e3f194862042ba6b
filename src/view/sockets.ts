// Neither a read-only mount nor the table keeps anyone from connecting to a Unix socket, and in a mounted workspace the
// operator's sockets look like the sandbox's own. So each that someone else listens on is covered with /dev/null.
import fs from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { type RawName, rawName, textOf } from '../host/files/directory.js';
import { listDirectory } from '../host/files/files.js';
import { type Credentials, withRightsOf } from '../host/kernel/credentials.js';
import { cloneMount } from '../host/kernel/mounts.js';
import { processesOf } from '../host/processes.js';
import { type UnixListener, unixListeners } from '../host/sockets.js';
import type { Layout } from './layout.js';
import type { RunningView } from './running-view.js';

function realSocket(path: RawName): RawName[] {
  try {
    const bytes = Buffer.from(path, 'latin1');
    // Its directory may be a link, as /var/run is.
    return fs.lstatSync(bytes, { throwIfNoEntry: false })?.isSocket() ? [fs.realpathSync.native(bytes, 'latin1')] : [];
  } catch {
    return [];
  }
}

function socketsHeldBy(sandbox: Credentials): Set<string> {
  const linksOf = ({ pid }: { pid: number }): string[] => {
    try {
      return listDirectory(`/proc/${pid}/fd`).map((name) => fs.readlinkSync(`/proc/${pid}/fd/${name}`));
    } catch {
      return [];
    }
  };
  return new Set(withRightsOf(sandbox, () => processesOf(sandbox.uid).flatMap(linksOf)));
}

/** Those that have a path, outside the /run that every view hides. */
export const pathListeners = (): UnixListener[] =>
  unixListeners().filter(({ name }) => !name.startsWith('@') && !name.startsWith('/run/'));

/**
 * The real paths of others' sockets that a launch could see. The kernel keeps the name that a socket was bound to, which
 * may be relative or out of date, so `seen` adds the sockets that have been found in its trees.
 */
export function foreignSockets(
  layout: Layout,
  sandbox: Credentials,
  seen: RawName[],
  listeners: UnixListener[],
): RawName[] {
  const roots = layout.trees.map(({ path }) => rawName(path));
  const placesOf = ({ name }: UnixListener): RawName[] => [
    ...(name.startsWith('/') ? [name] : roots.map((root) => resolve(root, name))),
    ...seen.filter((path) => basename(path) === basename(name)),
  ];
  let held: Set<string> | undefined;
  const isOwn = ({ inode }: UnixListener, path: RawName): boolean => {
    if (!layout.treeAt(textOf(path)))
      return fs.lstatSync(Buffer.from(path, 'latin1'), { throwIfNoEntry: false })?.uid === sandbox.uid;
    held ??= socketsHeldBy(sandbox);
    return held.has(`socket:[${inode}]`);
  };
  const found = listeners.flatMap((listener) =>
    placesOf(listener)
      .flatMap(realSocket)
      .filter((path) => layout.shows(textOf(path)) && !isOwn(listener, path)),
  );
  return [...new Set(found)];
}

/** One that is covered already is no socket any more, and is passed over. */
export function coverSockets(view: RunningView, sockets: RawName[]): void {
  for (const path of sockets) {
    view.directory(dirname(path))?.use((directory) =>
      directory.withEntry(basename(path), (socket, stats) => {
        if (!stats.isSocket()) return;
        const nothing = fs.openSync('/dev/null', 'r');
        try {
          view.namespace.attach(cloneMount(nothing, { readOnly: true }), socket);
        } finally {
          fs.closeSync(nothing);
        }
      }),
    );
  }
}
