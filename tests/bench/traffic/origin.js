// The far end of the benchmarks, in the world: origin.js KEY
// It reads no more of a request than it must, so that the proxy and not this is what is measured.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import tls from 'node:tls';
import { PORTS } from './ports.js';

const reply = (status, body) =>
  Buffer.from(`HTTP/1.1 ${status}\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
const SMALL = reply('200 OK', JSON.stringify({ text: 'x'.repeat(500) }));
const REFUSED = reply('401 Unauthorized', '{}');
// Text, as a model's reply is: that is where a search for secrets has most to do.
const BLOCK = Buffer.from(randomBytes(768 * 1024).toString('base64'));

function flood(socket) {
  const pour = () => socket.destroyed || socket.write(BLOCK, (error) => error || setImmediate(pour));
  pour();
}

/** A client's first bytes get one back. Any more begin the flood. */
function serveRaw(socket) {
  socket.once('data', () => socket.once('data', () => flood(socket)).write('.'));
}

const serveHttp = (key) => (socket) =>
  socket.on('data', (request) => {
    if (key && !request.includes(key)) socket.write(REFUSED);
    else if (!request.includes('/flood')) socket.write(SMALL);
    else socket.write('HTTP/1.1 200 OK\r\nContent-Length: 1000000000000\r\n\r\n', () => flood(socket));
  });

const quietly = (serve) => (socket) => serve(socket.setNoDelay().on('error', () => {}));
const credentials = { key: readFileSync('server.key'), cert: readFileSync('server.pem') };
const servers = {
  raw: net.createServer(quietly(serveRaw)),
  http: net.createServer(quietly(serveHttp())),
  https: tls.createServer(credentials, quietly(serveHttp(process.argv[2]))),
};
for (const [kind, server] of Object.entries(servers)) server.listen({ port: PORTS[kind], backlog: 4096 });
