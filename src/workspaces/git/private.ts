// The config and hooks that the agent has in the place of a guarded repository's own. Each has a directory of root's:
//   hooks/    the sandbox's. It starts as a copy of the real hooks, and holds the agent's config too.
//   base      the real config, as it was when the agent's was last brought up to date
//   copied    which hooks were copied, and as of when
import fs from 'node:fs';
import { Directory, type RawName } from '../../host/files/directory.js';
import { exists, readBytes, readText } from '../../host/files/files.js';
import type { Identity } from '../../host/site.js';
import { describeChanges, remotesAndTracking } from './allowed.js';
import { type Changes, GitConfig } from './config.js';
import { type Baseline, gainedRemark, type Place, replaceFile } from './disarm.js';
import { changeTimeOf, isOpenToOwnerOf, MOST_ENTRIES, namesFormat, PRIVATE_CONFIG, readRaw } from './repository.js';

const LONGEST_HOOK = 16 * 1024 * 1024;
/** Of one copy, which holds up the daemon and takes root's disk. The agent may have filled the directory. */
const ROOM = { bytes: 2 * LONGEST_HOOK, entries: 5 * MOST_ENTRIES };

interface Copying {
  sandbox: Identity;
  allows(entry: number): boolean;
  left: typeof ROOM;
}

function copyEntries(from: Directory, to: Directory, copying: Copying, depth = 2): void {
  const { sandbox, allows, left } = copying;
  if (!allows(from.descriptor)) return;
  for (const name of from.listSome(MOST_ENTRIES).filter((one) => one !== PRIVATE_CONFIG)) {
    if (--left.entries < 0) return;
    const [stats, link] = [from.stats(name), from.readLink(name)];
    const bytes = from.read(name, Math.min(LONGEST_HOOK, left.bytes), allows);
    left.bytes -= bytes?.length ?? 0;
    if (stats?.isDirectory() && depth > 0) {
      if (!to.stats(name)) fs.mkdirSync(to.pathOf(name), 0o755);
      from.below(name)?.use((inner) => to.below(name)?.use((copy) => copyEntries(inner, copy, copying, depth - 1)));
    } else {
      to.unlink(name);
      if (link !== undefined) fs.symlinkSync(Buffer.from(link, 'latin1'), to.pathOf(name));
      else if (stats && bytes) to.create(name, bytes, { ...sandbox, mode: stats.mode });
    }
    if (to.stats(name)) fs.lchownSync(to.pathOf(name), sandbox.uid, sandbox.gid);
  }
}

export class PrivateGit {
  readonly hooks: string;

  constructor(
    readonly path: string,
    private readonly sandbox: Identity,
  ) {
    this.hooks = `${path}/hooks`;
  }

  /** Before a launch: takes up what the operator has changed, and keeps what the agent has. */
  prepare(git: Directory): void {
    fs.mkdirSync(this.path, { recursive: true, mode: 0o700 });
    if (!exists(this.hooks)) fs.mkdirSync(this.hooks, 0o755);
    fs.chownSync(this.hooks, this.sandbox.uid, this.sandbox.gid);
    this.inOwnDirectory((hooks) => this.copyHooks(git, hooks));
    this.update(git);
  }

  /** After a launch: gives the real config the agent's new remotes and tracking, and says what they are. */
  mergeBack(git: Directory, { path, owner }: Place, { texts }: Baseline): string[] {
    const real = GitConfig.parse(texts.config ?? '\0');
    const taken = real && remotesAndTracking(this.changesTo(real), real);
    // While the operator's git has the lock, they wait for the next launch's end.
    if (!real || !taken?.size || git.stats('config.lock')) return [];
    const merged = real.with(taken);
    replaceFile(git, 'config', merged, owner);
    texts.config = merged;
    this.update(git);
    return gainedRemark(`${path}/config`, describeChanges(taken));
  }

  /** Takes up what the operator has changed in the real config. */
  update(git: Directory): void {
    const text = readRaw(git, 'config') ?? '';
    const own = this.ownText();
    if (own !== undefined && text === this.baseText()) return;
    const real = GitConfig.parse(text);
    const next = real ? real.with(this.changesTo(real)) : text;
    const [wanted, present] = [GitConfig.parse(next), GitConfig.parse(own ?? '\0')];
    // Only where it must be, since another launch's git may be writing it.
    if (!wanted || !present || wanted.changesFrom(present).size > 0)
      this.inOwnDirectory((hooks) => replaceFile(hooks, PRIVATE_CONFIG, next, this.sandbox));
    fs.writeFileSync(`${this.path}/base`, text, 'latin1');
  }

  /** What the agent has changed. Where the operator has changed the same key, theirs stands. */
  private changesTo(real: GitConfig): Changes {
    const [baseText, ownText] = [this.baseText(), this.ownText()];
    if (baseText === undefined || ownText === undefined || baseText === ownText) return new Map();
    const [base, own] = [GitConfig.parse(baseText), GitConfig.parse(ownText)];
    return new Map(base && own ? [...own.changesFrom(base)].filter(([key]) => real.agreesWith(base, key)) : []);
  }

  private copyHooks(git: Directory, hooks: Directory): void {
    const time = changeTimeOf(git, 'hooks');
    const earlier: { time?: number; names?: RawName[] } = JSON.parse(readText(`${this.path}/copied`) || '{}');
    if (earlier.time === time) return;
    const names = git.below('hooks')?.use((real) => real.listSome(MOST_ENTRIES)) ?? [];
    fs.writeFileSync(`${this.path}/copied`, JSON.stringify({ version: 1, time, names }));
    const copying: Copying = {
      sandbox: this.sandbox,
      allows: (entry) => isOpenToOwnerOf(git, entry),
      left: { ...ROOM },
    };
    git.below('hooks')?.use((real) => copyEntries(real, hooks, copying));
    for (const name of earlier.names ?? []) if (!names.includes(name)) hooks.unlink(name);
  }

  private baseText(): string | undefined {
    return readBytes(`${this.path}/base`)?.toString('latin1');
  }

  /** One that git began anew, after the agent had deleted it with the hooks, does not mean that all else is unset. */
  private ownText(): string | undefined {
    const text = this.inOwnDirectory((hooks) => readRaw(hooks, PRIVATE_CONFIG));
    return namesFormat(text) || !namesFormat(this.baseText()) ? text : undefined;
  }

  private inOwnDirectory<T>(work: (hooks: Directory) => T): T | undefined {
    try {
      return Directory.trusted(this.hooks).use(work);
    } catch {
      // The agent can put anything in the way there. That spoils its own copy, and must hold up nothing else.
      return undefined;
    }
  }
}
