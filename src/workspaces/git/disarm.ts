// Takes out of a git directory whatever an agent may have put there for the operator's git to run. Nothing is deleted:
// what git must not act on gets `.agent` after its name.
import { randomBytes } from 'node:crypto';
import { lstatSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { type Directory, type RawName, rawName, textOf } from '../../host/files/directory.js';
import { isWithin } from '../../host/paths.js';
import { printable } from '../../host/problem.js';
import { describeChanges, remotesAndTracking, unsafeKeys } from './allowed.js';
import { GitConfig } from './config.js';
import {
  CONFIGS,
  canRead,
  changeTimeOf,
  completionOf,
  isLiveHook,
  isOpenToOwnerOf,
  linkedRepositoryOf,
  MOST_ENTRIES,
  PRIVATE_CONFIG,
  pointerIn,
  readRaw,
} from './repository.js';

/** A git directory as it was when it could last be trusted. */
export interface Baseline {
  texts: Record<string, string | undefined>;
  links: Record<string, RawName | undefined>;
  /** The versions of files that are there and have no text, as one that is too large. */
  unread?: Record<string, string>;
  hooksDirectory?: string;
  /** The time at which each last changed. */
  hooks: [name: RawName, time: number][];
}

/** For a repository that the agent may have made. */
export const NOTHING: Baseline = { texts: {}, links: {}, hooks: [] };

export interface Place {
  /** Of the git directory, and of the tree that it lies in. */
  path: RawName;
  tree: string;
  owner: { uid: number; gid: number };
}

const FILES = [...CONFIGS, 'commondir'];

export const shown = (path: RawName): string => printable(textOf(path));

const hooksOf = (git: Directory): Pick<Baseline, 'hooksDirectory' | 'hooks'> | undefined =>
  git.below('hooks')?.use((directory) => ({
    hooksDirectory: directory.identity(),
    hooks: directory
      .listSome(MOST_ENTRIES)
      .filter(isLiveHook)
      .map((name) => [name, changeTimeOf(directory, name)]),
  }));

const versionOf = (git: Directory, name: string): string => `${git.identity(name)} ${git.stats(name)?.ctimeMs}`;

export const baselineOf = (git: Directory): Baseline => ({
  texts: Object.fromEntries(FILES.map((name) => [name, readRaw(git, name)])),
  unread: Object.fromEntries(
    CONFIGS.filter((name) => git.stats(name)?.isFile() && !canRead(git, name)).map((name) => [
      name,
      versionOf(git, name),
    ]),
  ),
  links: Object.fromEntries([...FILES, 'hooks'].map((name) => [name, git.readLink(name)])),
  hooks: [],
  ...hooksOf(git),
});

function spareName(directory: Directory, name: RawName): RawName {
  // A name at the longest that a file may have could take no more.
  const plain = `${name.slice(0, 200)}.agent`;
  return directory.stats(plain) ? `${plain}.${Date.now()}${randomBytes(2).readUInt16LE()}` : plain;
}

function setAside(directory: Directory, name: RawName, path: RawName): string {
  const spare = spareName(directory, name);
  directory.rename(name, spare);
  return `${shown(`${path}/${name}`)} changed while an agent ran, and is set aside as ${shown(spare)}.`;
}

/** In one step, so that a kill never leaves a repository without the file. */
export function replaceFile(directory: Directory, name: RawName, text: string, owner: Place['owner']): void {
  const draft = `${name}.${randomBytes(6).toString('hex')}`;
  const earlier = directory.stats(name);
  const access = earlier?.isFile()
    ? { mode: earlier.mode, uid: owner.uid, gid: earlier.gid }
    : { ...owner, mode: 0o644 };
  try {
    directory.create(draft, Buffer.from(text, 'latin1'), access);
    directory.rename(draft, name);
  } finally {
    directory.unlink(draft);
  }
}

/** git writes files where `core.worktree` points, so it may only point down into the tree, and through no link. */
function isSubmodulesTree(worktree: RawName, { path, tree }: Place): boolean {
  if (!path.includes('/modules/') || /(^|\/)(?!\.\.\/)[^/]+\/\.\.(\/|$)/.test(worktree)) return false;
  const target = resolve(path, worktree);
  if (!isWithin(textOf(target), tree)) return false;
  try {
    for (let part = target; textOf(part).length > tree.length; part = dirname(part))
      if (lstatSync(Buffer.from(part, 'latin1'), { throwIfNoEntry: false })?.isSymbolicLink()) return false;
    return true;
  } catch {
    return false;
  }
}

/** Gives the text that may stay, and what to say of it. */
function safeConfig(text: string, trusted: string, place: Place): { safe: string; removed: string; added: string[] } {
  const [now, before] = [GitConfig.parse(text), GitConfig.parse(trusted)];
  if (!now || !before) return { safe: trusted, removed: 'lines that could not be read', added: [] };
  const keys = unsafeKeys(now, before, (worktree) => isSubmodulesTree(worktree, place));
  return {
    safe: now.with(new Map(keys.map((key) => [key, before.linesOf(key)]))),
    removed: keys.slice(0, 5).map(shown).join(', ') + (keys.length > 5 ? ' and more' : ''),
    added: trusted === '' ? [] : describeChanges(remotesAndTracking(now.changesFrom(before), before)),
  };
}

export const gainedRemark = (path: RawName, gains: string[]): string[] =>
  gains.length > 0
    ? [`${shown(path)} now has ${shown(gains.slice(0, 10).join(', '))}${gains.length > 10 ? ' and more' : ''}.`]
    : [];

/** What stands in one file now that it has been checked. */
interface Checked {
  text: string | undefined;
  remarks: string[];
}

function restoreConfig(git: Directory, name: string, found: string, trusted: string, place: Place): Checked {
  const { safe, removed, added } = safeConfig(found, trusted, place);
  const path = `${place.path}/${name}`;
  const remarks = gainedRemark(path, added);
  const isUnsafe = safe !== found;
  // The safe one goes in first, since on a full disk there may be room for just one.
  if (isUnsafe || !git.stats(name)?.isFile()) replaceOrSetAside(git, name, safe, place);
  if (isUnsafe && !git.stats(name))
    return { text: trusted, remarks: [`${shown(path)} is set aside, for want of room.`] };
  if (isUnsafe) {
    const spare = spareName(git, name);
    remarks.push(`${shown(path)} changed while an agent ran. Undone: ${removed}. What was there is kept as ${spare}.`);
    git.create(spare, Buffer.from(found, 'latin1'), { ...place.owner, mode: 0o600 });
  }
  return { text: safe, remarks };
}

/** An agent can fill the disk, and a rename needs no room. */
function replaceOrSetAside(git: Directory, name: string, text: string, { owner, path }: Place): void {
  try {
    replaceFile(git, name, text, owner);
  } catch {
    setAside(git, name, path);
  }
}

/** Through `commondir` git takes config and hooks from elsewhere. A linked worktree's leads to its own repository. */
const WORKTREES_OWN = '../..\n';

/** Moved out of a `worktrees` directory, the same words lead to one that need not look like a repository. */
export const isMisplaced = ({ texts }: Pick<Baseline, 'texts'>, { path }: Place): boolean =>
  texts.commondir === WORKTREES_OWN && basename(dirname(path)) !== 'worktrees';

function restoreFile(git: Directory, name: string, baseline: Baseline, place: Place): Checked {
  const link = git.readLink(name);
  const trusted = name === 'commondir' && isMisplaced(baseline, place) ? undefined : baseline.texts[name];
  if (!git.stats(name) || (link !== undefined && link === baseline.links[name])) return { text: trusted, remarks: [] };
  if (baseline.unread?.[name] === versionOf(git, name)) return { text: trusted, remarks: [] };
  // A copy that the agent made of a guarded repository has its config as the agent saw it.
  const isCopy = name === 'config' && link === `hooks/${PRIVATE_CONFIG}`;
  const text = isCopy ? git.below('hooks')?.use((hooks) => readRaw(hooks, PRIVATE_CONFIG)) : readRaw(git, name);
  if (text !== undefined) {
    if (text === trusted && !isCopy) return { text, remarks: [] };
    if (name !== 'commondir') return restoreConfig(git, name, text, trusted ?? '', place);
    const isOwn = text === '.\n' || (text === WORKTREES_OWN && !isMisplaced({ texts: { commondir: text } }, place));
    if (isOwn) return { text, remarks: [] };
  }
  const remark = setAside(git, name, place.path);
  if (trusted !== undefined) replaceFile(git, name, trusted, place.owner);
  return { text: trusted, remarks: [remark] };
}

function restoreHooks(git: Directory, baseline: Baseline, { path }: Place): string[] {
  const link = git.readLink('hooks');
  if (link !== undefined) return link === baseline.links.hooks ? [] : [setAside(git, 'hooks', path)];
  const times = new Map(baseline.hooks);
  const remarks = git.below('hooks')?.use((hooks) => {
    const names = hooks.listSome(MOST_ENTRIES);
    if (names.length === MOST_ENTRIES || !isOpenToOwnerOf(git, hooks.descriptor)) return [setAside(git, 'hooks', path)];
    return names
      .filter((name) => isLiveHook(name) && times.get(name) !== changeTimeOf(hooks, name))
      .map((name) => setAside(hooks, name, `${path}/hooks`));
  });
  return remarks ?? [];
}

/**
 * Undoes what is unsafe among the changes since a baseline. The next baseline is made of what was checked, and not read
 * anew, since an agent may be writing meanwhile.
 */
export function disarm(
  git: Directory,
  baseline: Baseline,
  place: Place,
  wereHooksCovered: boolean,
): { baseline: Baseline; remarks: string[] } {
  const hooks = hooksOf(git);
  // No launch could reach into that directory, so what is new there is the operator's.
  const trustsHooks = wereHooksCovered && hooks !== undefined && hooks.hooksDirectory === baseline.hooksDirectory;
  const remarks = trustsHooks ? [] : restoreHooks(git, baseline, place);
  const files = FILES.map((name) => ({ name, ...restoreFile(git, name, baseline, place) }));
  const texts = Object.fromEntries(files.map(({ name, text }) => [name, text]));
  return {
    baseline: { ...baseline, texts, ...(trustsHooks && hooks) },
    remarks: [...files.flatMap((file) => file.remarks), ...remarks],
  };
}

const isStrategy = (name: string): boolean => /^[\w-]*\n?$/.test(name);

/** What `--continue` reads after a rebase or a cherry-pick has stopped, and whether a text there names no program. */
const STEPS: [directory: string, file: string, isHarmless: (text: string) => boolean][] = [
  ['rebase-merge', 'git-rebase-todo', (text) => !/^[ \t]*(x|exec)\s/m.test(text)],
  ['rebase-merge', 'strategy', isStrategy],
  ['sequencer', 'opts', (text) => GitConfig.parse(text)?.valuesOf('options.strategy').every(isStrategy) === true],
];

/** Only for when no launch runs, since the agent's own rebase may be under way. `--abort` still works afterwards. */
export function disarmSteps(git: Directory, { path }: Place, mayBeAgents: (changed: number) => boolean): string[] {
  return STEPS.flatMap(([name, file, isHarmless]) => {
    if (!git.stats(name)) return [];
    const changed = Math.max(completionOf(git), changeTimeOf(git, name, 0));
    if (git.readLink(name) !== undefined) return mayBeAgents(changed) ? setAside(git, name, path) : [];
    const remark = git.below(name)?.use((steps) => {
      if (!steps.stats(file) || !mayBeAgents(Math.max(changed, changeTimeOf(steps, file, 0)))) return undefined;
      const text = readRaw(steps, file);
      return text !== undefined && isHarmless(text) ? undefined : setAside(steps, file, `${path}/${name}`);
    });
    return remark ?? [];
  });
}

/**
 * A `.git` that is a file or a link may lead out of the tree, to a directory that nothing here can disarm. Where a link
 * leads can change later, and git asks only who owns the link itself.
 */
export function disarmPointer(directory: Directory, path: RawName, tree: string): string[] {
  const target = pointerIn(directory, path);
  if (target === undefined) return [];
  // At the top it would have each later launch mount a directory that the agent could write only for a while.
  const isLinked = path !== rawName(tree) && linkedRepositoryOf(directory, textOf(path)) !== undefined;
  const mayStay = isWithin(target, rawName(tree)) || isLinked;
  if (mayStay && directory.readLink('.git') === undefined) return [];
  return [setAside(directory, '.git', path)];
}
