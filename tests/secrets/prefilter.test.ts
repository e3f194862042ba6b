import { randomBytes } from 'node:crypto';
import t from 'tap';
import { Prefilter } from '../../src/secrets/prefilter.js';

const text = (length) => Buffer.from(randomBytes(length).toString('base64').slice(0, length));

t.test('a value is seen wherever it lies, among many others', async (t) => {
  const prefilter = new Prefilter();
  const taken = Array.from({ length: 60 }, (_, index) => text(32 + index)).filter((value) => prefilter.add(value));
  t.ok(taken.length > 20);
  const missed = taken.flatMap((value) =>
    Array.from({ length: 60 * 3 }, (_, index) =>
      Buffer.concat([text(index % 60), value, text([0, 1, 40][index % 3])]),
    ).filter((chunk) => !prefilter.mayHold(chunk)),
  );
  t.same(missed, []);
});

t.test('other text passes, and so do the parts of a value', async (t) => {
  const value = text(32);
  const prefilter = Array.from({ length: 10 }, () => new Prefilter()).find((one) => one.add(value));
  t.notOk(
    prefilter.mayHold(
      Buffer.concat([text(100), value.subarray(4), Buffer.from('!'), value.subarray(0, -4), Buffer.from('!')]).fill(
        '!',
        99,
        100,
      ),
    ),
  );
});

t.test('a short or a repeating value is left to the search', async (t) => {
  t.same(
    [text(31), Buffer.alloc(64, 'ab')].map((value) => new Prefilter().add(value)),
    [false, false],
  );
});
