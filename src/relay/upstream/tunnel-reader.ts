// Reads what a server sends through a tunnel. Node would make a new 64 KiB buffer for every read, and pass it through
// two streams. This reads into a buffer that is used again, and that is large only while the tunnel is busy.
import type { OnReadOpts, Socket } from 'node:net';

const SMALL = 8 * 1024;
const LARGE = 256 * 1024;
/** For all tunnels together, so that many stalled ones cost little. The others get a buffer of Node's usual size. */
const MOST_LARGE = 64;
const USUAL = 64 * 1024;

const spare: Buffer[] = [];
let made = 0;

const takeLarge = (): Buffer => spare.pop() ?? Buffer.allocUnsafeSlow(made++ < MOST_LARGE ? LARGE : USUAL);

export class TunnelReader {
  private readonly small = Buffer.allocUnsafeSlow(SMALL);
  private large: Buffer | undefined;
  private wasBusy = false;
  /** The kernel has not taken all of the last read, whose buffer is therefore in use. */
  private isWaiting = false;
  private ends: { from: Socket; to: Socket } | undefined;

  /** For the socket, which must stay paused until `pipe`. */
  readonly onread: OnReadOpts = {
    buffer: () => this.nextBuffer(),
    callback: (size, buffer) => this.forward((buffer as Buffer).subarray(0, size)),
  };

  pipe(from: Socket, to: Socket): void {
    this.ends = { from, to };
    from
      .on('end', () => to.end())
      .on('close', () => {
        this.ends = undefined;
        if (!this.isWaiting) this.giveBack();
      });
    from.resume();
  }

  private forward(bytes: Buffer): boolean {
    const to = this.ends?.to;
    if (!to) return false;
    this.wasBusy = bytes.length >= SMALL;
    to.write(bytes, this.onWritten);
    this.isWaiting = to.writableLength > 0;
    return !this.isWaiting;
  }

  private readonly onWritten = (): void => {
    const { ends } = this;
    if (!this.isWaiting || (ends && ends.to.writableLength > 0)) return;
    this.isWaiting = false;
    if (ends) ends.from.resume();
    else this.giveBack();
  };

  private nextBuffer(): Buffer {
    if (this.wasBusy) this.large ??= takeLarge();
    else if (!this.isWaiting) this.giveBack();
    return this.large ?? this.small;
  }

  private giveBack(): void {
    if (this.large?.length === LARGE) spare.push(this.large);
    this.large = undefined;
  }
}

/** The sockets that were opened with one. */
export const tunnelReaders: WeakMap<Socket, TunnelReader> = new WeakMap();
