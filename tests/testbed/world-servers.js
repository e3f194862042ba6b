// Plays the internet, in a network namespace of its own, and notes all that reaches it.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { createSecureContext } from 'node:tls';
import dns from 'dns-packet';
import { AGENT_HOSTS, addressesOf, EVIL, GOOD, HTTP2_PORT, PRIVATE, RESOLVER } from './addresses.js';
import { serveAgentApi } from './agent-apis.js';
import { serveApi, serveSocket } from './api.js';
import { serveSignIn } from './sign-ins.js';
import { serveUpgrade, serveWeb } from './web.js';

const directory = process.argv[2];
const arrivals = [];
const note = (kind, text) => arrivals.push({ kind, text: `${text}`.trim() });

const requests = [];

function noteRequest({ method, url, headers, httpVersion, socket }) {
  const host = headers.host ?? headers[':authority'];
  requests.push({ method, host, url, headers, httpVersion, isTls: Boolean(socket.encrypted) });
}

function answer(query) {
  const [question] = query.questions;
  note('dns', question.name);
  const found = addressesOf(question.name.toLowerCase());
  const data = { A: found?.v4, AAAA: found?.v6, TXT: found && 'some text' }[question.type];
  const answers = data ? [{ ...question, ttl: 30, data }] : [];
  return { ...query, type: 'response', flags: dns.RECURSION_AVAILABLE | (found ? 0 : 3), answers, additionals: [] };
}

function answerDatagram(bytes) {
  try {
    return dns.encode(answer(dns.decode(bytes)));
  } catch {
    return echo('udp')(bytes);
  }
}

function onRequest(request, response) {
  note('http', `${request.headers.host}${request.url}`);
  noteRequest(request);
  const servers = [serveApi, serveSignIn, serveAgentApi];
  if (!servers.some((serve) => serve(request, response, directory))) serveWeb(request, response, directory);
}

function onUpgrade(request, socket, head) {
  noteRequest(request);
  if (request.url.startsWith('/api/')) serveSocket(request, socket, head);
  // Codex then uses plain requests.
  else if (AGENT_HOSTS.includes(request.headers.host)) serveUpgrade({ url: '/declined' }, socket);
  else serveUpgrade(request, socket);
}

function udp(address, port, reply) {
  const socket = createSocket(address.includes(':') ? 'udp6' : 'udp4');
  socket.on('message', (bytes, peer) => socket.send(reply(bytes), peer.port, peer.address));
  return socket.bind(port, address);
}

const tcp = (port, onData) =>
  net
    .createServer((socket) => socket.on('error', () => {}).on('data', (bytes) => socket.write(onData(bytes))))
    .listen(port);

const echo = (kind) => (bytes) => note(kind, bytes) && bytes;
const addresses = [GOOD, EVIL, RESOLVER, PRIVATE].flatMap(Object.values);
const tls = { key: readFileSync(`${directory}/server.key`), cert: readFileSync(`${directory}/server.pem`) };
// A name with a certificate of its own is served with that.
tls.SNICallback = (name, done) => {
  const file = `${directory}/${name}.pem`;
  done(null, existsSync(file) ? createSecureContext({ key: tls.key, cert: readFileSync(file) }) : undefined);
};
const listeners = [
  ...[80, 8080].map((port) => http.createServer(onRequest).on('upgrade', onUpgrade).listen(port)),
  ...[443, 8443].map((port) => https.createServer(tls, onRequest).on('upgrade', onUpgrade).listen(port)),
  http2.createSecureServer({ ...tls, maxSessionMemory: 1000 }, onRequest).listen(HTTP2_PORT),
  tcp(7000, echo('tcp')),
  tcp(53, (bytes) => dns.streamEncode(answer(dns.streamDecode(bytes)))),
  ...addresses.flatMap((address) => [443, 7000].map((port) => udp(address, port, echo('udp')))),
  ...addresses.map((address) => udp(address, 53, answerDatagram)),
];
await Promise.all(listeners.map((listener) => once(listener, 'listening')));

process
  .on('message', (list) => process.send({ arrivals, requests }[list].splice(0)))
  .on('disconnect', () => process.exit());
process.send('ready');
