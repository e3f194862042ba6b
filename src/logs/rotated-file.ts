import fs from 'node:fs';
import { unlessMissing } from '../host/files/files.js';
import { codeOf, Problem } from '../host/problem.js';
import { ROTATION } from '../relay/log/decision-log.js';

/** Far above any line that the relay writes. */
const CHUNK = 64 * 1024;
const NEWLINE = 10;
/** One serves all files: each chunk is made text before anything else runs. */
const buffer = Buffer.allocUnsafe(CHUNK);

interface Generation {
  descriptor: number;
  inode: number;
  position: number;
}

function open(path: string): Generation | undefined {
  try {
    // The directory is the relay's, so a link or a pipe there is not followed or waited for.
    const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
    const descriptor = unlessMissing(() => fs.openSync(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK));
    return descriptor === undefined ? undefined : { descriptor, inode: fs.fstatSync(descriptor).ino, position: 0 };
  } catch (error) {
    if (codeOf(error) !== 'EACCES') throw error;
    throw new Problem(`you may not read ${path}.`, 'Run this as an operator, or as root.');
  }
}

/** Reads `PATH.7` to `PATH` as one file, and goes on where it left off, whatever has been rotated since. */
export class RotatedFile {
  private current: Generation | undefined;
  /** Where it had got to when it let its file go. */
  private released: Omit<Generation, 'descriptor'> | undefined;

  constructor(private readonly path: string) {}

  /** The whole lines that have not been given yet, some at a time. */
  *batches(): Generator<string[]> {
    // Opened first: once there is a newer file, the current one grows no more.
    const newer = this.resume(this.openNewer());
    if (this.current) yield* this.rest(this.current);
    for (const generation of newer) {
      if (this.current) fs.closeSync(this.current.descriptor);
      this.current = generation;
      yield* this.rest(generation);
    }
  }

  /** Closes the file until the next reading. */
  release(): void {
    if (!this.current) return;
    fs.closeSync(this.current.descriptor);
    this.released = this.current;
    this.current = undefined;
  }

  private resume(generations: Generation[]): Generation[] {
    const { released } = this;
    this.released = undefined;
    const index = generations.findIndex(({ inode }) => inode === released?.inode);
    const generation = generations[index];
    if (!generation || !released) return generations;
    generation.position = released.position;
    for (const { descriptor } of generations.slice(0, index)) fs.closeSync(descriptor);
    return generations.slice(index);
  }

  /** Goes from new to old, as a rotation moves files, so that one under way can repeat a file but not hide one. */
  private openNewer(): Generation[] {
    const found: Generation[] = [];
    for (let age = 0; age < ROTATION.files; age++) {
      const generation = open(age === 0 ? this.path : `${this.path}.${age}`);
      if (!generation) continue;
      const isCurrent = generation.inode === this.current?.inode;
      if (isCurrent || found.some(({ inode }) => inode === generation.inode)) fs.closeSync(generation.descriptor);
      else found.unshift(generation);
      if (isCurrent) return found;
    }
    if (!this.current) return found;
    // The current file was deleted or moved away, and those that are older than it have been read.
    const changed = ({ descriptor }: Generation): number => fs.fstatSync(descriptor).mtimeMs;
    const since = changed(this.current);
    const [newer, older] = [found.filter((one) => changed(one) >= since), found.filter((one) => changed(one) < since)];
    for (const { descriptor } of older) fs.closeSync(descriptor);
    return newer;
  }

  private *rest(generation: Generation): Generator<string[]> {
    const { descriptor } = generation;
    if (fs.fstatSync(descriptor).size < generation.position) generation.position = 0;
    for (;;) {
      const size = fs.readSync(descriptor, buffer, 0, CHUNK, generation.position);
      const end = buffer.subarray(0, size).lastIndexOf(NEWLINE);
      // A last line with no end may still be being written.
      if (end < 0 && size < CHUNK) return;
      generation.position += end < 0 ? size : end + 1;
      if (end > 0) yield buffer.toString('utf8', 0, end).split('\n');
    }
  }
}
