// What the world serves under /api: a careless API, which repeats the credentials that it is given.
import { createHash } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import zlib from 'node:zlib';
import { serveModel } from './model.js';
import { serveToken } from './token-server.js';

const COMPRESSORS = { gzip: zlib.createGzip, deflate: zlib.createDeflate, br: zlib.createBrotliCompress };
const MEGABYTE = Buffer.alloc(1e6, 'some text of no importance\n');
const releases = new EventEmitter();

/** A stream into the response, compressed as the query says, whatever the client accepts. */
function bodyOf(response, query) {
  const encoding = query.get('encoding');
  if (encoding) response.setHeader('Content-Encoding', encoding);
  const body = COMPRESSORS[encoding]?.() ?? new PassThrough();
  body.pipe(response);
  return body;
}

/** Sends the second part only once a client has asked for /api/release. */
async function sendInTwo(body, first, second) {
  body.write(first);
  body.flush?.();
  await once(releases, 'release');
  body.end(second);
}

const ROUTES = {
  '/api/reflect'({ headers: { authorization = '' }, url }, response, query) {
    const decoded = authorization.startsWith('Basic ') ? atob(authorization.slice(6)) : url;
    response.setHeader('X-Seen', authorization);
    bodyOf(response, query).end(`${authorization}\n${decoded}\n`);
  },
  '/api/split'({ headers: { authorization } }, response, query) {
    sendInTwo(bodyOf(response, query), `first\n${authorization.slice(0, -10)}`, `${authorization.slice(-10)}\n`);
  },
  '/api/events'(_request, response, query) {
    response.setHeader('Content-Type', 'text/event-stream');
    sendInTwo(bodyOf(response, query), 'data: one\n\n', 'data: two\n\n');
  },
  '/api/release'(_request, response) {
    releases.emit('release');
    response.end();
  },
  '/api/redirect'(_request, response, query) {
    response.writeHead(307, { Location: query.get('to') }).end();
  },
  '/api/login'(_request, response) {
    response.setHeader('Set-Cookie', 'session=cookie-from-the-server').end('welcome\n');
  },
  '/api/download'(_request, response, query) {
    Readable.from(Array(Number(query.get('megabytes'))).fill(MEGABYTE)).pipe(response);
  },
  /** Unlike an echo, it says what arrived in a way that no mask can alter. */
  '/api/digest'(request, response) {
    const hash = createHash('sha256');
    request.on('data', (bytes) => hash.update(bytes)).on('end', () => response.end(`${hash.digest('hex')}\n`));
  },
  '/api/token': serveToken,
};

/** Says whether it took the request. */
export function serveApi(request, response, directory) {
  const { pathname, searchParams } = new URL(request.url, 'http://world');
  const file = `${directory}/demand.json`;
  const demand = existsSync(file) && JSON.parse(readFileSync(file, 'utf8'));
  if (demand && pathname.startsWith(demand.path)) {
    if (request.headers[demand.header] !== demand.value) {
      response.writeHead(401, { 'WWW-Authenticate': 'Basic realm="world"' }).end('wrong credentials\n');
      return true;
    }
    if (pathname === '/v1/messages') {
      serveModel(request, response, ` Your key is ${demand.value}.`);
      return true;
    }
  }
  ROUTES[pathname]?.(request, response, searchParams);
  return pathname in ROUTES;
}

/** A WebSocket that repeats each message, and answers `whole` and `fragments` with the client's credentials. */
export async function serveSocket(request, socket, head) {
  const { WebSocketServer } = await import('ws');
  const { authorization } = request.headers;
  const server = new WebSocketServer({ noServer: true, perMessageDeflate: { threshold: 0 } });
  server.handleUpgrade(request, socket, head, (client) => {
    client.on('error', () => {});
    client.on('message', (data, binary) => {
      if (`${data}` === 'whole') return client.send(authorization);
      if (`${data}` !== 'fragments') return client.send(data, { binary });
      client.send(authorization.slice(0, -10), { fin: false });
      client.ping();
      client.send(authorization.slice(-10), { fin: true });
    });
  });
}
