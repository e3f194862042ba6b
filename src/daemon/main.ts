// The one service of ours that stays root. It believes the kernel and root's files, and keeps nothing in memory that it
// could not read again: killed at any moment, it carries on from those.
import fs from 'node:fs';
import { createServer } from 'node:net';
import type { DaemonReply } from '../host/ask.js';
import { listDirectory, remove } from '../host/files/files.js';
import { holdForLife } from '../host/kernel/flock.js';
import { paths, RUN_PREFIX } from '../host/paths.js';
import { messageOf } from '../host/problem.js';
import { readViewSettings, type ViewSettings } from '../view/settings.js';
import { Job } from './job.js';
import { attempt, say } from './output.js';
import { ServedProfile } from './profile.js';
import { Tables } from './tables.js';
import { WatchedTree } from './trees.js';
import { AclUpkeep } from './upkeep/acls.js';
import { CommandUpkeep } from './upkeep/commands.js';
import { followSudo } from './upkeep/sudo.js';
import { Watch } from './watch.js';

/** A command that changes the host says when it is done. This is for one that was killed first. */
const SETTLE = 100;

process.umask(0o022);
fs.mkdirSync(paths.runtime, { recursive: true });
holdForLife(`${paths.runtime}/daemon.lock`);

const served = new Map<string, ServedProfile>();
const tables = new Tables();
const acls = new AclUpkeep();
const commands = new CommandUpkeep();
const following = new Job('follow the profiles', follow);
const watch = new Watch(
  () => following.request(SETTLE),
  (name) => name.startsWith(RUN_PREFIX) || name === 'run.json' || name === 'launch.json',
);
let failure: string | undefined;

const settingsOfAll = (): ViewSettings[] =>
  listDirectory(paths.profiles).flatMap((name) => readViewSettings(name) ?? []);

function serveNew(all: ViewSettings[]): void {
  for (const settings of all.filter(({ name }) => !served.has(name)))
    attempt(`serve ${settings.name}`, () => served.set(settings.name, new ServedProfile(settings, tables)));
}

/** Brings what is served and watched into line with the directory of profiles. */
async function follow(): Promise<void> {
  const runs = listDirectory(paths.profiles).filter((name) => name.startsWith(RUN_PREFIX));
  watch.set([paths.profiles, ...runs.map((name) => `${paths.profiles}/${name}`)]);
  const isCurrent = ({ settings: { name, sandbox } }: ServedProfile): boolean =>
    JSON.stringify(readViewSettings(name)?.sandbox) === JSON.stringify(sandbox);
  const gone = [...served.values()].filter((profile) => !isCurrent(profile) && !profile.isBusy);
  await Promise.all(gone.map((profile) => served.delete(profile.settings.name) && profile.close()));
  const all = settingsOfAll();
  serveNew(all);
  commands.follow(all.filter(({ run }) => !run).map(({ name }) => name));
  failure = undefined;
  const runIds = [...served.values()].flatMap(({ settings }) => settings.run?.id ?? []);
  await Promise.all([acls.follow(all), tables.follow(runIds).catch((error) => (failure = messageOf(error)))]);
}

followSudo();
WatchedTree.resume(() => serveNew(settingsOfAll()));
following.request();

// A connection asks for one thing, so nothing is read from it: see syncDaemon.
const control = createServer((socket) => {
  socket.on('error', () => {}).resume();
  void following.now().then(() => socket.end(`${JSON.stringify({ error: failure } satisfies DaemonReply)}\n`));
});
remove(paths.daemonControl);
process.umask(0o077);
control.listen(paths.daemonControl, () => say('ready'));
process.umask(0o022);
