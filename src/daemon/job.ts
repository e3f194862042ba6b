import { messageOf } from '../host/problem.js';
import { say } from './output.js';

/** After a failure, so that one that lasts does not spin. */
const RETRY = 2000;

/** Work that is asked for at any time, and done one turn at a time with a rest in between. One that fails is retried. */
export class Job {
  private waiting: (() => void)[] = [];
  private isWanted = false;
  private isBusy = false;
  private timer: NodeJS.Timeout | undefined;
  private restsUntil = 0;
  /** Of the last turn, in milliseconds. */
  duration = 0;

  constructor(
    private readonly duty: string,
    private readonly work: () => unknown,
    /** In milliseconds, after a turn that took so many. */
    private readonly rest: (duration: number) => number = () => 0,
  ) {}

  /** Asks for a turn, to begin no sooner than `delay` from now. */
  request(delay = 0): void {
    this.isWanted = true;
    if (this.isBusy || this.timer) return;
    this.timer = setTimeout(() => this.turn(), Math.max(delay, this.restsUntil - performance.now()));
  }

  /** Returns after a turn that began after this call, whatever its outcome. It does not wait for a rest to end. */
  now(): Promise<void> {
    const done = new Promise<void>((resolve) => this.waiting.push(resolve));
    if (!this.isBusy) void this.turn();
    return done;
  }

  /** Forgets what has been asked for so far. */
  cancel(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.isWanted = false;
  }

  private async turn(): Promise<void> {
    const served = this.waiting.splice(0);
    const began = performance.now();
    let retry = 0;
    this.cancel();
    this.isBusy = true;
    try {
      await this.work();
    } catch (error) {
      say(`cannot ${this.duty}: ${messageOf(error)}`);
      this.isWanted = true;
      retry = RETRY;
    }
    this.isBusy = false;
    this.duration = performance.now() - began;
    this.restsUntil = performance.now() + Math.max(retry, this.rest(this.duration));
    for (const resolve of served) resolve();
    if (this.waiting.length > 0) void this.turn();
    else if (this.isWanted) this.request();
  }
}
