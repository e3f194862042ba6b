// What the world serves over HTTP and HTTPS.

import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { createReadStream, existsSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { serveModel } from './model.js';

function gitBackend(request, response, directory) {
  const url = new URL(request.url, 'http://world');
  const env = {
    PATH: process.env.PATH,
    GIT_PROJECT_ROOT: directory,
    GIT_HTTP_EXPORT_ALL: '1',
    REMOTE_USER: 'git',
    REQUEST_METHOD: request.method,
    PATH_INFO: url.pathname,
    QUERY_STRING: url.search.slice(1),
    CONTENT_TYPE: request.headers['content-type'] ?? '',
    HTTP_CONTENT_ENCODING: request.headers['content-encoding'] ?? '',
  };
  const backend = spawn('git', ['http-backend'], { env, stdio: ['pipe', 'pipe', 'ignore'] });
  request.pipe(backend.stdin.on('error', () => {}));
  buffer(backend.stdout).then((output) => {
    const end = output.indexOf('\r\n\r\n');
    const lines = output.toString('latin1', 0, end).split('\r\n');
    const { Status = '200', ...headers } = Object.fromEntries(lines.map((line) => line.split(': ')));
    response.writeHead(Number.parseInt(Status, 10), headers).end(output.subarray(end + 4));
  });
}

export function serveWeb(request, response, directory) {
  const { pathname } = new URL(request.url, 'http://world');
  if (pathname.includes('.git/')) return gitBackend(request, response, directory);
  if (pathname === '/v1/messages') return serveModel(request, response);
  if (pathname.startsWith('/silence/')) {
    response.write('before\n');
    return setTimeout(() => response.end('after\n'), pathname.split('/')[2] * 1000);
  }
  if (pathname === '/echo') return request.pipe(response);
  if (pathname === '/headers') return response.end(JSON.stringify(request.rawHeaders));
  if (pathname === '/peer') return response.end(`${request.socket.remotePort}\n`);
  if (pathname === '/reset') return request.socket.destroy();
  const file = `${directory}/files${pathname.replace(/\/$/, '/index.html')}`;
  if (pathname !== '/' && existsSync(file)) {
    if (file.endsWith('.html')) response.setHeader('Content-Type', 'text/html');
    return createReadStream(file).pipe(response);
  }
  response.end(`hello from ${request.headers.host ?? request.authority}\n`);
}

/** Completes a WebSocket handshake and sends one text frame. */
export function serveUpgrade(request, socket) {
  socket.on('error', () => {});
  if (request.url === '/declined') return socket.end('HTTP/1.1 426 Upgrade Required\r\nContent-Length: 2\r\n\r\nno');
  const key = `${request.headers['sec-websocket-key']}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
  const accept = createHash('sha1').update(key).digest('base64');
  socket.write(
    `HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: ${accept}\r\n\r\n`,
  );
  socket.once('data', (frame) => {
    const text = frame.subarray(6).map((byte, index) => byte ^ frame[2 + (index % 4)]);
    socket.end(Buffer.concat([Buffer.from([0x81, text.length]), text]));
  });
}
