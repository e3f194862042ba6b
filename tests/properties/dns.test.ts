import { deepStrictEqual, equal } from 'node:assert';
import dns from 'dns-packet';
import fc from 'fast-check';
import t from 'tap';
import { answerDns } from '../../src/relay/dns/answer.js';
import { frame, onMessages } from '../../src/relay/dns/framing.js';
import { cut, cuts, damaged, holds } from '../testbed/properties.js';
import { Scripted } from '../testbed/wires.js';

t.test('messages over TCP are the same wherever they are cut, up to the first that is too long', (t) => {
  const limit = 8;
  const property = fc.asyncProperty(fc.array(fc.uint8Array({ maxLength: 10 })), cuts, async (arrays, offsets) => {
    const messages = arrays.map((array) => Buffer.from(array));
    const socket = new Scripted();
    const seen = [];
    onMessages(socket, (message) => seen.push(message), { limit, refuse: (id) => seen.push({ id }) });
    await socket.bring(...cut(Buffer.concat(messages.map(frame)), offsets));
    const last = messages.findIndex(({ length }) => length > limit);
    deepStrictEqual(seen, last < 0 ? messages : [...messages.slice(0, last), { id: messages[last].subarray(0, 2) }]);
  });
  return holds(t, property);
});

t.test('any query is answered, and only the name that was judged and a type go upstream', (t) => {
  const queries = fc
    .tuple(
      fc.constantFrom('good.test', 'A.Good.test', 'evil.test', `${'a'.repeat(63)}.good.test`, '.'),
      fc.constantFrom('A', 'TXT'),
      fc.boolean(),
    )
    .map(([name, type, hasOptions]) => {
      const additionals = hasOptions
        ? [{ type: 'OPT', name: '.', options: [{ code: 10, data: Buffer.from('a secret') }] }]
        : [];
      return dns.encode({ id: 7, questions: [{ name, type }], additionals }).toString('latin1');
    });
  const slips = ['\0', '.', '\xc0\x0c', '\xc0\0', '\x3f', '\xff\xff'];
  const property = fc.asyncProperty(damaged(queries, slips), async (text) => {
    const query = Buffer.from(text, 'latin1');
    const allowed = [];
    const sent = [];
    const admitLookUp = (name, type) =>
      name?.endsWith('good.test') && allowed.push({ name, type }) ? 'allow' : 'deny';
    const ask = async (bytes) => sent.push(bytes.subarray(2).toString('hex')) && bytes;
    const reply = await answerDns({ admitLookUp }, { ask, localAddress() {} }, query, 'udp');
    const rebuilt = (question) =>
      dns
        .encode({ flags: dns.RECURSION_DESIRED, questions: [question] })
        .subarray(2)
        .toString('hex');
    deepStrictEqual(sent, allowed.map(rebuilt));
    const isQuery = query.length >= 12 && query[2] < 0x80;
    equal(reply?.readUInt16BE(0), isQuery ? query.readUInt16BE(0) : undefined);
  });
  return holds(t, property, 3000);
});
