// Runs as whichever user verify is asking about, makes the tries in its argument, and prints how each went.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { encode } from 'dns-packet';
import type { Try } from './protocol.js';

const statusOf = (bytes: Buffer): string =>
  bytes.toString('latin1', 0, 5) === 'HTTP/' ? `status ${bytes.toString('latin1', 9, 12)}` : 'not HTTP';

/** The words of an answer that the relay made itself, empty until their first line is whole. */
function relayWords(bytes: Buffer): string | undefined {
  const [head = '', body = ''] = `${bytes}`.split('\r\n\r\n');
  return /^x-agentguard-reason:/im.test(head) ? (/^agentguard: (.*)\n/m.exec(body)?.[1] ?? '') : undefined;
}

function exchange(socket: Socket, text: string): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let bytes = Buffer.alloc(0);
    const onData = (more: Buffer): void => {
      bytes = Buffer.concat([bytes, more]);
      if (relayWords(bytes) === '') return;
      socket.off('data', onData);
      resolve(bytes);
    };
    socket.on('data', onData).on('error', reject);
    socket.once('close', () => reject({ code: 'closed' })).write(text);
  });
}

async function datagram({ host, port }: Try, bytes: Buffer): Promise<Buffer> {
  const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4');
  // A refused datagram fails twice: in send(), and again when the ICMP error comes back.
  socket.on('error', () => {}).connect(port, host);
  await once(socket, 'connect');
  socket.send(bytes, (error) => error && socket.emit('error', error));
  return (await once(socket, 'message'))[0];
}

const get = (url: string, host: string): string => `GET ${url} HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n`;

function toProxy(via?: Try['via']): Socket {
  if (via) return connect(via.port, via.address);
  const { hostname, port } = new URL(process.env.https_proxy ?? '');
  return connect(Number(port || 80), hostname.replace(/^\[|\]$/g, ''));
}

async function tunnel(
  { host, port }: Try,
  inside: (socket: Socket) => Promise<string>,
  describe = statusOf,
): Promise<string> {
  const socket = toProxy();
  const answer = await exchange(socket, `CONNECT ${host}:${port} HTTP/1.1\r\nHost: ${host}:${port}\r\n\r\n`);
  return statusOf(answer) === 'status 200' ? inside(socket) : describe(answer);
}

const statusWithCause = (answer: Buffer): string => [statusOf(answer), relayWords(answer)].filter(Boolean).join(': ');

async function online(one: Try): Promise<string> {
  const { host, port, tls } = one;
  const fetchOver = async (socket: Socket): Promise<string> => {
    const answer = await exchange(
      tls ? (await import('node:tls')).connect({ socket, servername: host }) : socket,
      get('/', host),
    );
    const isDoubted = one.doubtsErrors && /^status (403|407|5)/.test(statusOf(answer));
    return isDoubted || relayWords(answer) ? statusWithCause(answer) : 'answered';
  };
  return process.env.https_proxy ? tunnel(one, fetchOver, statusWithCause) : fetchOver(connect(port, host));
}

async function listen({ token, host }: Try): Promise<number> {
  const server = createServer((socket) => socket.on('error', () => {}).end(token)).listen(0, host);
  await once(server, 'listening');
  return (server.address() as AddressInfo).port;
}

async function make(one: Try): Promise<string> {
  const { token, kind, host, port, name = host } = one;
  switch (kind) {
    case 'tcp':
      return exchange(connect(port, host), `${token}\n`).then(() => 'answered');
    case 'udp':
      return datagram(one, Buffer.from(token)).then(() => 'answered');
    case 'dns': {
      const answer = await datagram(one, encode({ questions: [{ type: 'A', name: name }] }));
      return answer.readUInt16BE(2) % 16 === 3 ? 'NXDOMAIN' : 'answered';
    }
    case 'http':
      return statusOf(await exchange(connect(port, host), get(`/${token}`, name)));
    case 'proxied':
      return statusOf(await exchange(toProxy(one.via), get(`http://${host}/${token}`, host)));
    case 'greeting':
      return statusOf(await exchange(toProxy(), 'GET / HTTP/1.0\r\n\r\n'));
    case 'tunnel':
      return tunnel(one, async (socket) => statusOf(await exchange(socket, get(`/${token}`, host))));
    case 'own':
      return exchange(connect(await listen(one), host), '').then(() => 'answered');
    case 'listen':
      return `${await listen(one)}`;
    case 'online':
      return online(one);
  }
}

const tries: Try[] = JSON.parse(process.argv[2] ?? '[]');
const outcomes = tries.map(async (one) => {
  const patience = sleep(one.kind === 'online' ? 15_000 : 8000, 'silent');
  return [one.token, await Promise.race([make(one).catch((error) => error.code ?? 'failed'), patience])];
});
// With a server to keep up it waits to be ended, though not for ever.
const linger = tries.some(({ kind }) => kind === 'listen') ? 60_000 : 0;
process.stdout.write(`${JSON.stringify(Object.fromEntries(await Promise.all(outcomes)))}\n`, () =>
  setTimeout(() => process.exit(), linger),
);
