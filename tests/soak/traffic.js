// Runs in the sandbox: traffic.js SECONDS. Prints what was done and what failed, as JSON.
import { equal, match, ok, rejects } from 'node:assert';
import { createHash, randomBytes, randomInt } from 'node:crypto';
import { resolve4 } from 'node:dns/promises';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { GOOD, HTTP2_PORT } from '../testbed/addresses.js';

const PATIENCE = 30_000;
const PROXY = { host: '127.0.0.1', port: 9090 };
const BODY = randomBytes(300_000);
const headers = { authorization: `Bearer ${process.env.TOKEN}` };
const ignore = () => {};
const kept = { http: new http.Agent({ keepAlive: true }), https: new https.Agent({ keepAlive: true }) };

async function answerTo(request, body) {
  const [response] = await once(request.on('error', ignore).end(body), 'response');
  return `${response.statusCode} ${await text(response)}`;
}

async function tunnelTo(path) {
  const [{ statusCode }, socket] = await once(
    http.request({ ...PROXY, method: 'CONNECT', path, agent: false }).end(),
    'connect',
  );
  equal(statusCode, 200);
  return socket.on('error', ignore);
}

const secured = (socket, servername, ALPNProtocols) =>
  tls.connect({ socket, servername, ALPNProtocols }).on('error', ignore);
const get = (path) => `GET ${path} HTTP/1.1\r\nHost: good.test\r\n\r\n`;
const DOWNLOAD = '/api/download?megabytes=50';

async function resetSoon(socket) {
  await sleep(randomInt(30));
  if (!socket.destroyed) socket.resetAndDestroy();
}

async function toProxy(bytes) {
  const socket = net.connect(PROXY).on('error', ignore);
  await once(socket, 'connect');
  socket.write(bytes);
  return socket;
}

/** Each throws unless it went as it should. other.test is passed through, and good.test is inspected. */
const KINDS = {
  async 'plain HTTP, kept alive'() {
    match(await answerTo(http.request({ ...PROXY, path: 'http://other.test/', agent: kept.http })), /^200 hello/);
  },
  async 'redirected HTTP, chunked upload'() {
    const request = http.request('http://other.test/api/digest', { method: 'POST', agent: false });
    request.write(BODY);
    equal(await answerTo(request), `200 ${createHash('sha256').update(BODY).digest('hex')}\n`);
  },
  async 'redirected TLS, new names'() {
    match(
      await answerTo(
        https.request(`https://n${randomInt(5000)}.other.test`, { agent: false, checkServerIdentity: ignore }),
      ),
      /^200 hello/,
    );
  },
  async tunnel() {
    const socket = await tunnelTo('other.test:7000');
    equal(await text(socket.end('echo')), 'echo');
  },
  async 'inspected, with a secret'() {
    match(
      await answerTo(https.request('https://good.test/api/reflect?encoding=gzip', { headers, agent: kept.https })),
      /^200 Bearer \*+\n/,
    );
  },
  async 'inspected HTTP/2'() {
    const socket = secured(await tunnelTo(`good.test:${HTTP2_PORT}`), 'good.test', ['h2']);
    const session = http2
      .connect(`https://good.test:${HTTP2_PORT}`, { createConnection: () => socket })
      .on('error', ignore);
    try {
      const dropped = session.request({ ':path': DOWNLOAD }).on('error', ignore);
      // The others are still flowing when the connection goes.
      const isCancelled = randomInt(2) === 0;
      dropped.on('data', () => isCancelled && dropped.close(http2.constants.NGHTTP2_CANCEL));
      const stream = session.request({ ':method': 'POST', ':path': '/echo' });
      const echo = await buffer(stream.end(BODY));
      ok(
        BODY.equals(echo),
        `${echo.length} bytes, code ${stream.rstCode}: ${JSON.stringify(echo.toString('latin1', 0, 150))}`,
      );
    } finally {
      session.destroy();
    }
  },
  async DNS() {
    equal(`${await resolve4(`n${randomInt(1e9)}.other.test`)}`, GOOD.v4);
    await rejects(resolve4(`n${randomInt(1e9)}.evil.test`), { code: 'ENOTFOUND' });
  },
  async 'denied and malformed'() {
    match(
      await answerTo(http.request({ ...PROXY, path: `http://n${randomInt(1e9)}.evil.test/`, agent: kept.http })),
      /^403/,
    );
    match(
      await text(await toProxy('POST http://other.test/ HTTP/1.1\r\nContent-Length: -1\r\n\r\n')),
      /^HTTP\/1.1 400/,
    );
  },
  async 'reset by the server'() {
    match(await answerTo(http.request({ ...PROXY, path: 'http://other.test/reset', agent: kept.http })), /^502/);
  },
  async 'reset by the client'() {
    const upload = 'PUT http://other.test/echo HTTP/1.1\r\nContent-Length: 9\r\n\r\nhalf';
    const starts = [
      '',
      'GET ht',
      'CONNECT other.test:7000 HTTP/1.1\r\n\r\n',
      get(`http://other.test${DOWNLOAD}`),
      upload,
    ];
    await resetSoon(await toProxy(starts[randomInt(starts.length)]));
  },
  async 'cut off while inspected'() {
    const socket = secured(await tunnelTo('good.test:443'), 'good.test');
    socket.write(get(DOWNLOAD));
    await sleep(randomInt(60));
    socket.destroy();
  },
};

async function inTime(work) {
  let timer;
  const late = new Promise((_, reject) => {
    timer = setTimeout(reject, PATIENCE, new Error('it hung'));
  });
  await Promise.race([work, late]).finally(() => clearTimeout(timer));
}

const failures = [];

async function repeat([kind, attempt], end) {
  const result = { kind, done: 0, failed: 0 };
  const worker = async () => {
    for (; Date.now() < end; await sleep(randomInt(80))) {
      try {
        await inTime(attempt());
        result.done++;
      } catch (error) {
        result.failed++;
        if (result.failed <= 5) failures.push(`${new Date().toISOString()} ${kind}: ${error.message}`);
      }
    }
  };
  await Promise.all([worker(), worker()]);
  return result;
}

const end = Date.now() + process.argv[2] * 1000;
const results = await Promise.all(Object.entries(KINDS).map((kind) => repeat(kind, end)));
process.stdout.write(JSON.stringify({ kinds: results, failures }), () => process.exit());
