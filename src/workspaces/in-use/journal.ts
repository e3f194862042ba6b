// What must outlast the daemon about a tree that a sandbox has been able to write since it was last checked. Each has a
// directory in `paths.inUse`, with two files:
//   path          the version, and the tree's path. The standalone rollback reads this one.
//   state.jsonl   a State on each line. The last whole one counts.
import fs from 'node:fs';
import type { RawName } from '../../host/files/directory.js';
import { listDirectory, readText, remove, rootOwned, writeAtomically } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import type { Baseline } from '../git/disarm.js';
import type { Exposure } from './exposure.js';

export const STATE_VERSION = 1;
const MOST_BYTES = 256 * 1024;

export interface Repository {
  /** Relative to the tree. */
  path: RawName;
  /** It is the operator's, so each launch gets mounts over its config and hooks. */
  isGuarded: boolean;
  /** A launch has had mounts over them, as one also has for the repository that it starts in. */
  wasGuarded?: boolean;
  /** Absent once it has been checked with no launch running: what changes after that is the operator's doing. */
  baseline?: Baseline;
  /** Every launch since the baseline has had a mount over its hooks. */
  wereHooksCovered: boolean;
}

export interface State {
  version: typeof STATE_VERSION;
  path: string;
  owner: { uid: number; gid: number };
  /** Those of sandboxes that hold it by ACLs, whose files keep their owner. */
  sandboxUids: number[];
  /** Of the workspaces whose lists are to be kept up to date. */
  records: string[];
  exposure: Exposure;
  /** By their identities. */
  repositories: Record<string, Repository>;
}

export class Journal {
  private readonly directory: string;
  private last = '';
  private size = 0;

  /** `name` is the identity of the tree's directory. */
  constructor(readonly name: string) {
    this.directory = `${paths.inUse}/${name}`;
  }

  static all(): Journal[] {
    return listDirectory(paths.inUse).map((name) => new Journal(name));
  }

  read(): State | undefined {
    try {
      const state: State = JSON.parse(readText(`${this.directory}/state.jsonl`)?.split('\n').at(-2) ?? '');
      return state.version === STATE_VERSION ? state : undefined;
    } catch {
      return undefined;
    }
  }

  /** Appends, since replacing a file makes ext4 write it out at once. */
  write(state: State): void {
    const line = `${JSON.stringify(state)}\n`;
    if (line === this.last) return;
    const file = `${this.directory}/state.jsonl`;
    const isNew = this.size === 0 && fs.mkdirSync(this.directory, { recursive: true, mode: 0o700 }) !== undefined;
    if (isNew) fs.writeFileSync(`${this.directory}/path`, `${STATE_VERSION}\n${state.path}\n`);
    // After an earlier daemon, or a write that failed, the file may end in half a line.
    const startsOver = !isNew && (this.size === 0 || this.size > MOST_BYTES + 4 * line.length);
    const size = startsOver ? 0 : this.size;
    this.size = 0;
    if (startsOver) writeAtomically(file, line, rootOwned(0o600));
    else fs.appendFileSync(file, line, { mode: 0o600 });
    this.size = size + line.length;
    this.last = line;
  }

  remove(): void {
    remove(this.directory);
  }
}
