import fs from 'node:fs';
import t from 'tap';
import { LaunchReader, loggedProfiles } from '../../src/logs/launches.js';

const line = (second: number, profile: string, more: object = {}): string => {
  const time = new Date(second * 1000).toISOString();
  return `${JSON.stringify({ version: 1, time, event: 'exit', id: 'a', profile, operator: 'op', code: second, ...more })}\n`;
};

t.test('many files are read as one, with none left open, through a rotation', async (t) => {
  const directory = t.testdir({
    'default.jsonl': `${line(1, 'default')}{"version":1,"ti\n${line(4, 'default', { trial: true })}`,
    'run-0000000a.jsonl': `${line(0, 'run-0000000a')}${line(2, 'run-0000000a')}${line(3, 'x', { version: 2 })}`,
    'notes.txt': 'not a log',
  });
  const reader = new LaunchReader(
    () => loggedProfiles(directory),
    () => true,
    directory,
  );
  const codes = (): unknown[] => [...reader.read()].map(({ code }) => code);
  const open = fs.readdirSync('/proc/self/fd').length;
  t.same(codes(), [0, 1, 2]);
  t.equal(fs.readdirSync('/proc/self/fd').length, open);
  const path = `${directory}/default.jsonl`;
  fs.appendFileSync(path, line(5, 'default'));
  fs.renameSync(path, `${path}.1`);
  fs.writeFileSync(path, `${line(7, 'default')}${line(8, '../x')}`);
  fs.writeFileSync(`${directory}/new.jsonl`, line(6, 'new'));
  t.same(codes(), [5, 6, 7]);
  t.same(codes(), []);
  t.same(reader.skipped, { damaged: 2, newer: 1 });
});
