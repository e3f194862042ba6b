import { deepStrictEqual } from 'node:assert';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import t from 'tap';
import { clientEnd, serverEnd } from '../testbed/http-ends.js';
import { cut, cuts, damaged, holds, joined } from '../testbed/properties.js';
import { Scripted } from '../testbed/wires.js';

const SLIPS = ['\r', '\n', '\r\n', ' ', '\t', '0', ':', ';', 'Content-Length: 1\r\n', 'Transfer-Encoding: chunked\r\n'];
const fields = fc.array(fc.tuple(fc.constantFrom('A', 'x-b'), joined(['a', ':', 'b c', '\xa0', '\xff'], 4)), {
  maxLength: 3,
});
const content = joined(['a', '\r\n', '0\r\n\r\n', '\0', 'GET / HTTP/1.1\r\n\r\n'], 4);
const linesOf = (pairs) => pairs.map(([name, value]) => `${name}: ${value}\r\n`).join('');

/** The text of a message after its first line, and what that means. */
const messages = fc
  .tuple(fields, fc.array(content, { maxLength: 3 }), fc.option(fields, { freq: 2 }), fc.constantFrom('', ';a=b'))
  .map(([headers, parts, trailers, extension]) => {
    const body = parts.join('');
    if (!trailers) {
      const all = [...headers, ['Content-Length', `${body.length}`]];
      return { text: `${linesOf(all)}\r\n${body}`, meant: { headers: all.flat(), body, trailers: [] } };
    }
    const chunks = parts.filter(Boolean).map((part) => `${part.length.toString(16)}${extension}\r\n${part}\r\n`);
    return {
      text: `${linesOf(headers)}Transfer-Encoding: chunked\r\n\r\n${chunks.join('')}0\r\n${linesOf(trailers)}\r\n`,
      meant: { headers: headers.flat(), body, trailers: trailers.flat() },
    };
  });
const pipelines = fc.array(messages, { minLength: 1, maxLength: 3 });
const asRequests = (all) => all.map(({ text }) => `POST /a HTTP/1.1\r\nHost: a.test\r\n${text}`).join('');
const asReply = ({ text }) => `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\n${text}`;
const piecesOf = (text, offsets) => cut(Buffer.from(text, 'latin1'), offsets);

async function served(text, offsets = []) {
  const { socket, requests, statuses } = serverEnd();
  await socket.bring(...piecesOf(text, offsets), null, '');
  socket.destroy();
  return { requests, statuses: statuses() };
}

async function heard(text, offsets = []) {
  const end = clientEnd();
  await end.socket.bring(...piecesOf(text, offsets), null, '');
  end.socket.destroy();
  return end.heard.reply;
}

t.test('sound messages are read as they were meant, wherever they are cut', (t) =>
  holds(
    t,
    fc.asyncProperty(pipelines, cuts, async (all, offsets) => {
      const expected = all.map(({ meant }) => ({ method: 'POST', url: '/a', host: 'a.test', ...meant }));
      deepStrictEqual((await served(asRequests(all), offsets)).requests, expected);
      deepStrictEqual(await heard(asReply(all[0]), offsets), { status: 200, ...all[0].meant });
    }),
  ),
);

t.test('damaged requests are read the same wherever they are cut', (t) =>
  holds(
    t,
    fc.asyncProperty(damaged(pipelines.map(asRequests), SLIPS), cuts, async (text, offsets) =>
      deepStrictEqual(await served(text, offsets), await served(text)),
    ),
    500,
  ),
);

t.test('a damaged reply is read the same wherever it is cut', (t) =>
  holds(
    t,
    fc.asyncProperty(damaged(messages.map(asReply), SLIPS), cuts, async (text, offsets) =>
      deepStrictEqual(await heard(text, offsets), await heard(text)),
    ),
    500,
  ),
);

t.test("where Node's own parser reads a request too, the two find the same body", (t) =>
  holds(
    t,
    fc.asyncProperty(damaged(pipelines.map(asRequests), SLIPS), async (text) => {
      const theirs = [];
      let arrived = 0;
      const socket = new Scripted();
      const server = createServer({ requireHostHeader: false }, (request) => {
        const index = arrived++;
        buffer(request).then(
          (body) => (theirs[index] = body.toString('latin1')),
          () => {},
        );
      });
      server.on('clientError', () => {}).emit('connection', socket);
      await socket.bring(text, '');
      socket.destroy();
      const ours = (await served(text)).requests.map(({ body }) => body);
      deepStrictEqual(ours.slice(0, theirs.length), theirs.slice(0, ours.length));
    }),
  ),
);
