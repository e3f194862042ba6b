// Connections for testing a part of the relay in this process.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Duplex } from 'node:stream';
import { withClock } from './clock.js';

/** Lets all happen that waits for no timer and no kernel. */
export const settled = () => new Promise(setImmediate);

export async function until(isTrue) {
  const deadline = Date.now() + 30_000;
  while (!isTrue()) {
    if (Date.now() > deadline) throw new Error(`never came true: ${isTrue}`);
    await settled();
  }
}

/** What `attempt` gives for a limit itself, and for one more. */
export const around = async (limit, attempt) => [await attempt(limit), await attempt(limit + 1)];

/** The same for a time: a millisecond before it is up, and as it is. `attempt` gets the function that waits so long. */
export const aroundTime = (limit, attempt) =>
  around(limit - 1, (time) => withClock((tick) => attempt(() => tick(time))));

/** A connection that brings exactly the chunks that it is given. */
export class Scripted extends Duplex {
  written = '';

  /** With `isDeaf`, its peer reads nothing. */
  constructor({ isDeaf = false } = {}) {
    super();
    this.isDeaf = isDeaf;
  }

  _read() {}

  _write(chunk, _encoding, done) {
    this.written += chunk.toString('latin1');
    if (!this.isDeaf) done();
  }

  setTimeout(time) {
    this.timeout = time;
    return this;
  }

  async bring(...chunks) {
    for (const chunk of chunks) {
      if (chunk?.length !== 0) this.push(chunk, 'latin1');
      await settled();
    }
  }

  /** Sends a chunk for as long as it is read, up to `most` bytes, and gives how many were taken. */
  async flood(chunk, most) {
    let sent = 0;
    for (let refused = 0; refused < 200 && sent < most && !this.destroyed; await settled()) {
      if (this.readableLength > 0) refused++;
      else {
        this.push(chunk, 'latin1');
        sent += chunk.length;
      }
    }
    return sent;
  }
}

/** Listens on loopback for as long as the test lasts, and gives the port. */
export async function serve(t, onConnection) {
  const sockets = [];
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    sockets.push(socket.on('error', () => {}));
    onConnection(socket);
  });
  t.teardown(() => [server.close(), ...sockets.map((socket) => socket.destroy())]);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** The two ends of a real connection. */
export async function pair(t) {
  let accept;
  const accepted = new Promise((resolve) => {
    accept = resolve;
  });
  const near = connect(await serve(t, accept), '127.0.0.1').on('error', () => {});
  t.teardown(() => near.destroy());
  return (await Promise.all([once(near, 'connect'), accepted])).with(0, near);
}
