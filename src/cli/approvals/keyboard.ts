import { constants } from 'node:os';
import { READING_TIME } from './question.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;
/** In raw mode the terminal sends Ctrl-C, Ctrl-D and Ctrl-\ as bytes. */
const ENDINGS = ['\x03', '\x04', '\x1c'];

export interface Press {
  key: string;
  /** As `performance.now()` gives it. */
  time: number;
}

/** Single keys from the terminal. One counts only after a pause in typing, so type-ahead and pasted text answer nothing. */
export class Keyboard {
  isOpen = true;
  /** The pause has passed, and the next key counts. */
  isReady = false;
  private press: Press | undefined;
  private pause: NodeJS.Timeout | undefined;
  private wake: (() => void) | undefined;

  constructor(private readonly input: NodeJS.ReadStream) {
    input.setRawMode(true).setEncoding('utf8');
    input.on('data', this.onData).on('end', this.close).on('error', this.close);
    for (const signal of SIGNALS) process.on(signal, this.onSignal);
    this.discard();
  }

  /** Forgets what has been typed, and begins a new pause. */
  discard(): void {
    this.press = undefined;
    this.isReady = false;
    clearTimeout(this.pause);
    // Node reads input between timers and immediates, so keys that waited while this process was stopped go first.
    const pause = setTimeout(() => setImmediate(() => this.pause === pause && this.endPause()), READING_TIME);
    this.pause = pause.unref();
  }

  /** The key that has been pressed. Waits for one at most this many milliseconds, or until `isReady` changes. */
  async next(most: number): Promise<Press | undefined> {
    if (!this.press && this.isOpen) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        setTimeout(resolve, most);
      });
    }
    const { press } = this;
    this.press = undefined;
    return press;
  }

  /** Gives the terminal back as it was. A second Ctrl-C then ends whatever is still under way. */
  readonly close = (): void => {
    if (!this.isOpen) return;
    this.isOpen = false;
    for (const signal of SIGNALS) process.off(signal, this.onSignal);
    this.input.off('data', this.onData).setRawMode(false).pause();
    this.wake?.();
  };

  private endPause(): void {
    this.isReady = true;
    this.wake?.();
  }

  private readonly onSignal = (signal: NodeJS.Signals): void => {
    process.exitCode = 128 + constants.signals[signal];
    this.close();
  };

  private readonly onData = (text: string): void => {
    const counts = this.isReady && text.length === 1;
    this.discard();
    if (counts) this.press = { key: text, time: performance.now() };
    if (text === 'q' || ENDINGS.some((ending) => text.includes(ending))) this.close();
    this.wake?.();
  };
}
