// A profile's launches write lines to one FIFO: `launch KEY`, `ready KEY` and `exit KEY`. Without the view the agent can
// write there too, so a line says only where to look, and lines that lead nowhere slow down that profile alone.
import fs from 'node:fs';
import { type Cancel, makeFifo, onReadable, openFifo, readAvailable } from '../../host/kernel/events.js';
import { profilePaths } from '../../host/paths.js';
import { attempt } from '../output.js';

export interface Message {
  word: 'launch' | 'ready' | 'exit';
  /** The launch's PID, a dot, and random digits. */
  key: string;
}

const MESSAGE = /^(launch|ready|exit) ([1-9]\d{0,8}\.[\da-f]{1,32})$/;
const LONGEST = 64;
const BYTES_A_TURN = 512;
/** `known`: it was passed over from memory. `false`: that took a look at /proc. */
export type Outcome = 'acted' | 'known' | 'false';
/** In rough proportion to the daemon's time. Past the budget it leaves the inbox alone for some milliseconds. */
const COST = { acted: -50, known: 1, false: 20, turn: 10 };
const BUDGET = 2000;
const REST = 40;

export class Inbox {
  private readonly descriptor: number;
  private readonly buffer = Buffer.allocUnsafe(BYTES_A_TURN);
  private unfinished = '';
  private wasted = 0;
  private stop: Cancel;

  constructor(
    profile: string,
    gid: number,
    private readonly hear: (message: Message) => Outcome,
  ) {
    const directory = profilePaths(profile).launches;
    fs.mkdirSync(directory, { recursive: true, mode: 0o700 });
    // `pause` stays empty. A launch sleeps on it, since bash has no other way to that takes no process.
    for (const name of ['pause', 'inbox']) {
      makeFifo(`${directory}/${name}`);
      fs.chmodSync(`${directory}/${name}`, 0o666);
    }
    fs.chownSync(directory, 0, gid);
    fs.chmodSync(directory, 0o710);
    this.descriptor = openFifo(`${directory}/inbox`);
    this.stop = this.listen();
  }

  close(): void {
    this.stop();
    fs.closeSync(this.descriptor);
  }

  private listen(): Cancel {
    return onReadable(this.descriptor, () => this.read());
  }

  private read(): void {
    const text = this.unfinished + this.buffer.toString('latin1', 0, readAvailable(this.descriptor, this.buffer));
    const lines = text.split('\n');
    this.unfinished = (lines.pop() as string).slice(-LONGEST);
    this.wasted += COST.turn;
    for (const line of lines) {
      const [, word, key] = MESSAGE.exec(line) ?? [];
      let outcome: Outcome = key ? 'false' : 'known';
      if (key) attempt('hear a launch', () => (outcome = this.hear({ word, key } as Message)));
      this.wasted = Math.max(0, this.wasted + COST[outcome]);
    }
    if (this.wasted < BUDGET) return;
    this.stop();
    const resting = setTimeout(() => (this.stop = this.listen()), REST);
    this.stop = () => clearTimeout(resting);
    this.wasted = 0;
  }
}
