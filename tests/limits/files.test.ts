import t from 'tap';
import { parsePolicy } from '../../src/policy/file/policy-file.js';
import { parseList } from '../../src/policy/lists/list-file.js';
import { parseRecipe } from '../../src/snapshots/recipe.js';
import { around } from '../testbed/wires.js';

const MAX_FILE = 16 * 2 ** 20;
const READERS = {
  policy: [parsePolicy, 'version: 1\n'],
  'snapshot file': [parseRecipe, 'version: 1\nname: a\nsetup: [ls]\n'],
};

/** `read`, or a refusal with its line and fix. Any other error fails the test. */
function outcomeOf(parse, text) {
  try {
    parse(Buffer.from(text), 'file');
    return 'read';
  } catch (error) {
    if (!error.faults) throw error;
    return error.message;
  }
}

const numbered = (count, write) => Array.from({ length: count }, (_, index) => write(index)).join('');

for (const [name, [parse, start]] of Object.entries(READERS)) {
  t.test(`a ${name}`, async (t) => {
    const read = (text) => outcomeOf(parse, start + text);
    t.match(
      await around(MAX_FILE, (size) => read('#'.repeat(size - start.length))),
      [/^read$/, /:1: .* over 16 MiB/],
      'its size',
    );
    // No format has a place for the next two, so under the limit it is the schema that refuses.
    const nestings = {
      brackets: (depth) => `allow: ${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}`,
      dashes: (depth) => `allow:\n${'- '.repeat(depth - 1)}a`,
    };
    for (const [kind, nested] of Object.entries(nestings)) {
      t.match(await around(16, (depth) => read(nested(depth))), [/must be string/, /more than 16 deep/], kind);
      t.match(read(nested(1e6)), /more than 16 deep/, `a million ${kind}`);
    }
    const keys = (count) => read(`allow:\n${numbered(count, (index) => `  h${index}.test:\n`)}# end\n`);
    t.match(await around(256, keys), [/must be a list/, /more than 256 keys/], 'keys');
    t.match(
      await around(256, (count) => read(`allow: [&a a.test${', *a'.repeat(count)}]`)),
      [/^read$/, /more than 256 aliases/],
      'aliases',
    );
    const aliased = `allow: [&a a.test, *a]\n`;
    const writtenOut = (size) => read(aliased.padEnd(size - start.length - 'a.test'.length, '#'));
    t.match(await around(MAX_FILE, writtenOut), [/^read$/, /aliases written out/], 'its size with them');
    const laughs = numbered(20, (index) => `- &a${index + 1} [${Array(9).fill(`*a${index}`)}]\n`);
    t.match(read(`allow:\n- &a0 lol\n${laughs}`), /aliases written out/, 'aliases of aliases');
    t.match(read('allow: &a [*a]'), /inside what it names/);
  });
}

t.test('the tokens of a file', async (t) => {
  const read = (count) => outcomeOf(parsePolicy, `version: 1${'\n'.repeat(count - 3)}`);
  t.match(await around(1_000_000, read), [/^read$/, /more than 1,000,000 values/]);
});

t.test('a rule', async (t) => {
  const rule = (length) => 'https://a.test/'.padEnd(length, 'a');
  const expected = [/^read$/, /over 8,192 characters/];
  t.match(await around(8192, (length) => outcomeOf(parsePolicy, `version: 1\nallow:\n- ${rule(length)}`)), expected);
  t.match(await around(8192, (length) => outcomeOf(parseList, rule(length))), expected);
});

t.test('100,000 rules fit, each with a comment', async (t) => {
  const text = numbered(100_000, (index) => `  - host-${index}.example.com # for a reason\n`);
  t.equal(parsePolicy(Buffer.from(`version: 1\nallow:\n${text}`), 'file').policy.allow.length, 100_000);
  t.match(
    outcomeOf(parsePolicy, `version: 1\nallow:\n${'- *.a.test\n'.repeat(20_000)}`),
    /:3: .*leading \*/,
    'and so do many slips',
  );
});

t.test('a list', async (t) => {
  const read = (text) => outcomeOf(parseList, text);
  t.match(await around(MAX_FILE, (size) => read('a.test\n'.padEnd(size, '#'))), [/^read$/, /over 16 MiB/], 'its size');
  t.match(
    await around(500_000, (count) => read(`a.test${'\n'.repeat(count)}`)),
    [/^read$/, /more than 500,000 lines/],
    'lines',
  );
  // The first word is no rule, and spares the test the reading of the others.
  t.match(
    await around(250_000, (count) => read('a '.repeat(count))),
    [/word with no domain/, /more than 250,000 entries/],
    'entries',
  );
  t.match(
    read(`Domain,Port\n${'a.test '.repeat(100_000)},${'1 '.repeat(100_000)}`),
    /more than 250,000/,
    'hosts times ports',
  );
  for (const unit of ['"', "'", '*', ' ', 'a', '/', 'A ', '[', ':', '.', '" ', 'a,'])
    t.match(read(`x${unit.repeat(200_000)}x\n${unit.repeat(200_000)}`), /^file:\d+: /, `a long run of ${unit}`);
});
