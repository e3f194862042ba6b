import t from 'tap';
import { parseDuration, parseSize } from '../../src/policy/amounts.js';
import { LIMIT_PARSERS } from '../../src/policy/resources.js';

const { memory, cpus, processes } = LIMIT_PARSERS;

const CASES = [
  [
    parseSize,
    { 7: 7, '7b': 7, '1k': 1024, '1.5 MiB': 1572864, ' 4GB ': 2 ** 32 },
    ['', 0, '-1k', '1,5m', '1e3', '9999t'],
  ],
  [parseDuration, { 90: 90, '90s': 90, '1.5h': 5400, '2 M': 120, '1d': 86400 }, ['', 0, '5ms', '1h30m', '0.1s']],
  [memory, { '16m': 2 ** 24 }, [512, '15m', 'lots']],
  [cpus, { 2: 2, '.5': 0.5, 0.01: 0.01 }, [0, 0.001, 4097, '1,5', '-1']],
  [processes, { 8: 8, 4194304: 4194304 }, [7, 8.5, 4194305, '1k']],
];

for (const [parse, read, refused] of CASES) {
  t.test(parse.name, async (t) => {
    for (const [text, value] of Object.entries(read)) t.equal(parse(text), value, text);
    for (const text of refused) t.throws(() => parse(text), { exitCode: 2, fix: /./ }, `refuses "${text}"`);
  });
}
