// Works a proxy for a while, and prints the rate: load.js WORK PROXY-PORT SECONDS
// Any answer but the right one ends it with an error.
import { once } from 'node:events';
import net from 'node:net';
import { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { HOST, PORTS } from './ports.js';

const [work, port, seconds] = process.argv.slice(2);
const CLIENTS = 32;
const WARM_UP = 500;
const buffer = Buffer.allocUnsafe(1024 * 1024);
let done = 0;

function fail(cause) {
  console.error(`${work}: ${cause}`);
  process.exit(1);
}

const isOk = (bytes) => bytes.toString('latin1', 8, 13) === ' 200 ' || fail(bytes.toString('latin1', 0, 200));
const connectLine = (kind) => `CONNECT ${HOST}:${PORTS[kind]} HTTP/1.1\r\nHost: ${HOST}:${PORTS[kind]}\r\n\r\n`;
const get = (url, kind) =>
  `GET ${url} HTTP/1.1\r\nHost: ${HOST}:${PORTS[kind]}\r\nUser-Agent: load\r\nAccept: */*\r\nAuthorization: Bearer ${process.env.TOKEN ?? 'none'}\r\n\r\n`;

/** A real one, which the relay reads as it would any client's. */
const hello = await new Promise((resolve) =>
  tls.connect({ servername: HOST, socket: new Duplex({ read() {}, write: resolve }) }),
);

const toProxy = (onBytes) =>
  net
    .connect({
      host: '127.0.0.1',
      port,
      noDelay: true,
      onread: { buffer, callback: (size) => void onBytes(buffer.subarray(0, size)) },
    })
    .on('error', fail);

/** Calls `onBytes` for the origin's answer to the ClientHello, and for all that follows. */
function tunnel(onBytes) {
  let isOpen = false;
  const socket = toProxy((bytes) => {
    if (isOpen) return onBytes(socket, bytes);
    isOpen = isOk(bytes);
    socket.write(hello);
  });
  socket.write(connectLine('raw'));
  return socket;
}

async function inspected() {
  const socket = net.connect({ host: '127.0.0.1', port, noDelay: true }).on('error', fail);
  socket.write(connectLine('https'));
  isOk((await once(socket, 'data'))[0]);
  const secured = tls.connect({ socket, servername: HOST, ALPNProtocols: ['http/1.1'] }).on('error', fail);
  await once(secured, 'secureConnect');
  return secured.on('end', () => fail('the proxy closed the connection'));
}

/** Gives the reader that asks again whenever an answer is complete. */
function askOver(send) {
  let isAtHead = true;
  send();
  return (bytes) => {
    if (isAtHead) isOk(bytes);
    isAtHead = bytes.at(-1) === 0x7d;
    if (!isAtHead) return;
    done++;
    send();
  };
}

const times = (count, start) => Promise.all(Array.from({ length: count }, start));

const WORKS = {
  throughput: () =>
    tunnel((socket, bytes) => {
      if (done === 0) socket.write('go');
      done += bytes.length;
    }),
  tunnels() {
    const next = () =>
      tunnel((socket) => {
        done++;
        socket.end();
        next();
      });
    return times(CLIENTS, next);
  },
  requests: () =>
    times(CLIENTS, () => {
      const request = get(`http://${HOST}:${PORTS.http}/small`, 'http');
      const socket = toProxy((bytes) => read(bytes)).on('end', () => fail('the proxy closed the connection'));
      const read = askOver(() => socket.write(request));
    }),
  'inspected-requests': () =>
    times(CLIENTS, async () => {
      const request = get('/small', 'https');
      const socket = await inspected();
      socket.on(
        'data',
        askOver(() => socket.write(request)),
      );
    }),
  async 'inspected-throughput'() {
    const socket = await inspected();
    socket.once('data', isOk).on('data', (bytes) => {
      done += bytes.length;
    });
    socket.write(get('/flood', 'https'));
  },
  /** Holds as many tunnels as it is given seconds, until its input ends. */
  async hold() {
    let left = Number(seconds);
    await times(CLIENTS, async () => {
      while (left-- > 0) await new Promise((resolve) => tunnel(resolve).on('end', () => fail('a tunnel was closed')));
    });
    console.log('open');
    await once(process.stdin.resume(), 'end');
    process.exit();
  },
};

await WORKS[work]();
await sleep(WARM_UP);
const [before, start] = [done, performance.now()];
await sleep(seconds * 1000);
if (done === before) fail('nothing was answered');
console.log(((done - before) * 1000) / (performance.now() - start));
process.exit();
