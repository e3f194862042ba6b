import { type FSWatcher, watch } from 'node:fs';
import { codeOf } from '../host/problem.js';

/** A sandbox can make events in a workspace without end. Past so many in a span, that watch rests for one. */
const MOST_EVENTS = 500;
const SPAN = 100;
/** Where the host has run out of inotify watches. */
const LOOK_AGAIN = 1000;

const everyWatch = new Set<Watch>();

/** Says that an entry of some directories may have changed. A directory that is missing is passed over. */
export class Watch {
  private readonly watchers = new Map<string, FSWatcher>();
  private directories: string[] = [];
  private timer: NodeJS.Timeout | undefined;
  private events = 0;
  private spanBegan = 0;

  constructor(
    private readonly changed: () => void,
    private readonly matters: (name: string) => boolean = () => true,
  ) {
    everyWatch.add(this);
  }

  /** Anew each time, since a directory of the same path may be another by now. */
  set(directories: string[]): void {
    const earlier = [...this.watchers.values()];
    this.watchers.clear();
    clearTimeout(this.timer);
    this.directories = [...new Set(directories)];
    for (const directory of this.directories) this.open(directory);
    // Last, so that no event falls between the two.
    for (const watcher of earlier) watcher.close();
  }

  close(): void {
    this.set([]);
    everyWatch.delete(this);
  }

  private open(directory: string): void {
    try {
      const watcher = watch(Buffer.from(directory, 'latin1'), { encoding: 'latin1' }, (_, name) => this.hear(name));
      this.watchers.set(
        directory,
        watcher.on('error', () => this.resumeIn(LOOK_AGAIN, [this])),
      );
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR') this.resumeIn(LOOK_AGAIN, [this]);
    }
  }

  private hear(name: string | null): void {
    const now = performance.now();
    if (now - this.spanBegan > SPAN) [this.spanBegan, this.events] = [now, 0];
    if (++this.events > MOST_EVENTS) {
      for (const watcher of this.watchers.values()) watcher.close();
      // All watches share one queue, which may have overflowed.
      this.resumeIn(SPAN, everyWatch);
    } else if (name === null || this.matters(name)) this.changed();
  }

  private resumeIn(delay: number, told: Iterable<Watch>): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.set(this.directories);
      for (const one of told) one.changed();
    }, delay);
  }
}
