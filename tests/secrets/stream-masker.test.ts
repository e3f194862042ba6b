import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import t from 'tap';
import { grpcFraming, unframed, webSocketFraming } from '../../src/secrets/framing.js';
import { Masks } from '../../src/secrets/masks.js';
import { StreamMasker } from '../../src/secrets/stream-masker.js';
import { cut, cuts, holds } from '../testbed/properties.js';

const VALUE = 'sk-Real/0123+456789abcdef==';
const stars = ({ length }) => '*'.repeat(length);
const masks = new Masks([VALUE]);

const masked = (chunks, framing = unframed, known = masks) =>
  buffer(Readable.from(chunks).pipe(new StreamMasker(() => known, framing)));

t.test('the spellings in which servers echo a value', async (t) => {
  const spellings = [
    VALUE,
    VALUE.toLowerCase(),
    'sk-Real%2F0123%2B456789abcdef%3D%3D',
    'sk-Real/0123%2B456789abcdef%3D%3D',
    'sk-Real\\/0123+456789abcdef==',
    'sk-Real/0123+456789abcdef\\u003d\\u003d',
    'sk-Real/0123\\u002B456789abcdef==',
  ];
  for (const text of spellings) t.equal(masks.scrub(`<${text}>`), `<${stars(text)}>`, text);
  for (const user of ['a:', 'ab:', 'abc:']) t.match(masks.scrub(btoa(user + VALUE)), /^.{0,7}\*{34,}.{0,4}$/, user);
  t.equal(masks.scrub('sk-Real and no more'), 'sk-Real and no more');
});

t.test('however a stream is cut, values are masked and nothing else changes', (t) => {
  const parts = fc.array(fc.oneof(fc.constantFrom(VALUE, VALUE.slice(0, 9), 's', '\n'), fc.string()));
  return holds(
    t,
    fc.asyncProperty(parts, cuts, async (texts, offsets) => {
      const text = texts.join('');
      return `${await masked(cut(Buffer.from(text), offsets))}` === text.replaceAll(VALUE, stars(VALUE));
    }),
  );
});

t.test('one value does not hide another that it overlaps', async (t) => {
  const known = new Masks(['an-old-key-that-leaked-s', 'sk-current-key', 'sk-current-key-and-more']);
  const text = 'an-old-key-that-leaked-sk-current-key-and-more';
  t.equal(known.scrub(text), stars(text));
  const isMasked = async (offsets) =>
    `${await masked(cut(Buffer.from(text), offsets), unframed, known)}` === stars(text);
  await holds(t, fc.asyncProperty(cuts, isMasked));
});

t.test('a value of stars does not hang the relay', async (t) => {
  t.equal(`${await masked([Buffer.from('a ******** b')], unframed, new Masks(['******']))}`, 'a ******** b');
});

t.test('a value is masked across the fragments of a WebSocket message', (t) => {
  const PING = Buffer.of(0x89, 0);
  const framed = (text, offsets) =>
    Buffer.concat(
      cut(Buffer.from(text), offsets).flatMap((bytes, index, { length }) => [
        Buffer.of((index === length - 1 ? 0x80 : 0) | (index === 0 ? 1 : 0), bytes.length),
        bytes,
        PING,
      ]),
    );
  return holds(
    t,
    fc.asyncProperty(cuts, cuts, async (fragments, offsets) => {
      const output = await masked(cut(framed(`key ${VALUE} s`, fragments), offsets), webSocketFraming());
      return output.equals(framed(`key ${stars(VALUE)} s`, fragments));
    }),
  );
});

t.test('only what may begin a value is held back', async (t) => {
  const passed = (bytes, framing = unframed) => {
    const masker = new StreamMasker(() => masks, framing);
    masker.write(bytes);
    return `${masker.read()}`;
  };
  t.equal(passed('data: sk-\n\n'), 'data: sk-\n\n');
  t.equal(passed('key sk-Real'), 'key ');
  t.equal(passed('key sk-Rxyz'), 'key ', 'a wrong guess is held like a right one');
  t.equal(passed('\0\0\0\0\x03sk-', grpcFraming()), '\0\0\0\0\x03sk-', 'the end of a message waits for nothing');
});

t.test('a compressed message is not passed on', async (t) => {
  await t.rejects(masked([Buffer.of(1, 0, 0, 0, 1, 0)], grpcFraming()), /compressed/);
  await t.rejects(masked([Buffer.of(0xc1, 1, 0)], webSocketFraming()), /compressed/);
});
