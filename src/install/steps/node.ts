// `paths.node` is a link. It leads to a copy of the Node that ran the install, or to the distribution's own.
import fs from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { listDirectory, rootOwned, unlessMissing } from '../../host/files/files.js';
import { isWithin, paths } from '../../host/paths.js';
import { Problem } from '../../host/problem.js';
import { asUser, tryRun } from '../../host/programs/run.js';
import type { Identity } from '../../host/site.js';
import type { Task } from '../step.js';
import { innerDirectory } from '../tasks/directory.js';
import { fixedFile, leftover, link } from '../tasks/file.js';

/** SELinux's stock policy takes what lies in a bin/ for a program, and all else under lib/ for a library. */
const PREFIX = `${paths.program}/nodejs`;
const COPY = `${PREFIX}/bin/node`;
const SYSTEM_NODE = '/usr/bin/node';
/** These keep their names from one release of a distribution to the next. */
const LASTING = /^(ld-|lib(c|m|dl|rt|pthread|stdc\+\+|gcc_s|atomic)\.so)/;

const realPathOf = (path: string): string | undefined => unlessMissing(() => fs.realpathSync(path));

/** As the dynamic loader finds them. */
async function librariesOf(program: string): Promise<string[]> {
  const { stdout } = await tryRun(['env', 'LD_TRACE_LOADED_OBJECTS=1', program]);
  return [...stdout.matchAll(/ => (\/.*) \(0x/g)].map(([, path = '']) => resolve(path));
}

/** Where to link to, if this Node is the distribution's. An upgrade would take its libraries away from under a copy. */
function distributionsNode(libraries: string[]): string | undefined {
  const { execPath } = process;
  const needsPackages = libraries.some((path) => !LASTING.test(basename(path)));
  const isLinkedTo = realPathOf(paths.node) === execPath;
  if (!/^\/usr\/(bin|lib\w*)\//.test(execPath) || !(needsPackages || isLinkedTo)) return undefined;
  // A name such as node-22 goes with an upgrade too.
  return realPathOf(SYSTEM_NODE) === execPath ? SYSTEM_NODE : execPath;
}

function copyTasks(libraries: string[], relay: Identity): Task[] {
  // Such as conda's, which finds them by its own place.
  const own = libraries.filter((path) => isWithin(path, resolve(dirname(process.execPath), '../lib')));
  const names = /^\/usr\/(local\/)?bin\//.test(process.execPath) ? [] : own.map((path) => basename(path));
  const copy = (source: string, path: string, validate?: (draft: string) => Promise<void>): Task =>
    fixedFile({ path, content: { copyOf: source }, access: rootOwned(0o755), validate });
  return [
    ...[PREFIX, `${PREFIX}/bin`, `${PREFIX}/lib`].map((path) => innerDirectory(path)),
    ...names.map((name, index) => copy(own[index] as string, `${PREFIX}/lib/${name}`)),
    copy(process.execPath, COPY, async (draft) => {
      const { ok, stderr } = await tryRun(asUser(relay, [draft, '--version']));
      const fix =
        'It needs libraries from where it was installed. Use a Node from nodejs.org, nvm or your distribution.';
      if (!ok) throw new Problem(`a copy of ${process.execPath} does not run as ${relay.user}: ${stderr}`, fix);
    }),
    link(paths.node, COPY),
    ...listDirectory(`${PREFIX}/lib`).flatMap((name) =>
      names.includes(name) ? [] : leftover(`${PREFIX}/lib/${name}`),
    ),
  ];
}

export async function nodeTasks(relay: Identity): Promise<Task[]> {
  const libraries = await librariesOf(process.execPath);
  const system = distributionsNode(libraries);
  return system ? [link(paths.node, system), leftover(PREFIX)] : copyTasks(libraries, relay);
}
