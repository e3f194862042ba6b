// The relay's two HTTP/1 readers, each on a scripted connection, with a note of all that they make of it.
import { Http1Client } from '../../src/relay/http/http1-client.js';
import { serveHttp1 } from '../../src/relay/http/http1-server.js';
import { Scripted } from './wires.js';

export const replyOf = (status, body = Buffer.alloc(0)) => ({ status, phrase: '', headers: [], body, trailers: [] });
export const callOf = (more) => ({
  method: 'GET',
  url: '/',
  host: 'good.test',
  headers: [],
  body: Buffer.alloc(0),
  trailers: [],
  ...more,
});

/** Calls `use` with the text of a body, unless that is cut short. */
function onBody({ body }, use) {
  if (Buffer.isBuffer(body)) return use(body.toString('latin1'));
  const chunks = [];
  body.on('data', (chunk) => chunks.push(chunk)).on('end', () => use(Buffer.concat(chunks).toString('latin1')));
}

/** Answers each request with a 200 once it is whole, unless `handle` is given. */
export function serverEnd({ handle, ...options } = {}) {
  const socket = new Scripted(options);
  const requests = [];
  const answer = (call, caller) =>
    onBody(call, (body) => {
      const { method, url, host, headers, trailers } = call;
      requests.push({ method, url, host, headers, body, trailers });
      caller.answer(replyOf(200));
    });
  serveHttp1(socket, handle ?? answer, ({ status }) => replyOf(status));
  const statuses = () => [...socket.written.matchAll(/HTTP\/1\.1 (\d+)/g)].map(([, status]) => Number(status));
  return { socket, requests, statuses };
}

/** Has sent one request. `heard` gets a `reply` once that is whole, or an `error`. */
export function clientEnd(listener = {}) {
  const socket = new Scripted();
  const client = new Http1Client(socket);
  const heard = { continues: 0 };
  client.request(callOf(), {
    onContinue: () => heard.continues++,
    onError: (error) => Object.assign(heard, { error: error.message }),
    onReply: (reply) =>
      onBody(reply, (body) => {
        heard.reply = { status: reply.status, headers: reply.headers, body, trailers: reply.trailers };
      }),
    ...listener,
  });
  return { socket, client, heard };
}
