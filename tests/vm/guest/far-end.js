// Plays the internet inside the guest, and notes all that reaches it in a file that outlasts a reboot.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import dns from 'dns-packet';
import { addressesOf, RESOLVER } from '../../testbed/addresses.js';

const note = (kind, text) => appendFileSync('/var/lib/vm/arrivals', `${kind} ${`${text}`.trim()}\n`);

function answer(query) {
  const [question] = query.questions;
  note('dns', question.name);
  const found = addressesOf(question.name.toLowerCase());
  const answers = found && question.type === 'A' ? [{ ...question, ttl: 30, data: found.v4 }] : [];
  return { ...query, type: 'response', flags: dns.RECURSION_AVAILABLE | (found ? 0 : 3), answers, additionals: [] };
}

const web = http.createServer((request, response) => {
  note('http', `${request.headers.host}${request.url}`);
  response.end('hello');
});
const names = createSocket('udp4', (bytes, peer) =>
  names.send(dns.encode(answer(dns.decode(bytes))), peer.port, peer.address),
);
const namesByTcp = net.createServer((socket) =>
  socket.on('error', () => {}).on('data', (bytes) => socket.write(dns.streamEncode(answer(dns.streamDecode(bytes))))),
);
const datagrams = createSocket('udp4', (bytes) => note('udp', bytes));

const listeners = [web.listen(80), names.bind(53, RESOLVER.v4), namesByTcp.listen(53), datagrams.bind(7000)];
Promise.all(listeners.map((listener) => once(listener, 'listening'))).then(() => console.log('ready'));
