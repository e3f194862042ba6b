import { appendFileSync, rmSync, truncateSync } from 'node:fs';
import t from 'tap';
import { LogReader } from '../../src/logs/reader.js';
import { parseSince } from '../../src/logs/since.js';
import { DecisionLog } from '../../src/relay/log/decision-log.js';

const line = (port, more = {}) =>
  `${JSON.stringify({ version: 1, time: `2030-01-01T00:00:0${port}.000Z`, verdict: 'deny', reason: 'default', port, ...more })}\n`;
const ports = (reader) => [...reader.read()].map(({ port }) => port);

t.test('it follows through rotation, deletion and emptying', async (t) => {
  const path = `${t.testdir()}/decisions.jsonl`;
  const log = new DecisionLog(path, 'default', { bytes: 1000, files: 8 });
  const reader = new LogReader(path);
  let next = 1;
  for (const length of [0, 3, 1, 30, 0, 9]) {
    const wanted = Array.from({ length }, () => next++);
    for (const port of wanted) log.write({ verdict: 'deny', reason: 'default', via: 'connect', host: 'a.test', port });
    t.same(ports(reader), wanted);
  }
  await new Promise((resolve) => setTimeout(resolve, 20));
  appendFileSync(path, line(1));
  rmSync(path);
  appendFileSync(path, line(2) + line(3));
  t.same(ports(reader), [1, 2, 3]);
  truncateSync(path);
  appendFileSync(path, line(4));
  t.same(ports(reader), [4]);
});

t.test('it merges refusals by time, and passes over what it cannot read', async (t) => {
  const damage = `{"version":1,"ti\nnull\n${'\0'.repeat(100_000)}\n${line(9, { host: 7 })}${line(9, { version: 2 })}`;
  const directory = t.testdir({
    'decisions.jsonl': line(1) + damage + line(3) + line(9, { trial: true }) + line(5).slice(0, 20),
    'refusals.jsonl': line(2) + line(4),
  });
  const reader = new LogReader(`${directory}/decisions.jsonl`);
  t.same([ports(reader), reader.skipped], [[1, 2, 3, 4], { damaged: 4, newer: 1 }]);
  appendFileSync(`${directory}/decisions.jsonl`, line(5).slice(20));
  t.same(ports(reader), [5], 'a line that was being written comes whole');
});

t.equal(parseSince('90m', 7_200_000), '1970-01-01T00:30:00.000Z');
t.equal(parseSince('2030-01-31 14:00+02:00'), '2030-01-31T12:00:00.000Z');
for (const text of ['', '10', 'May', '2030-02-30', '2030-01-01T25:00']) t.throws(() => parseSince(text), /not a time/);
