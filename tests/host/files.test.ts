import { statSync, utimesSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { sha256, sha256OfFile } from '../../src/host/files/files.js';

t.test('a remembered digest does not hide an edit that keeps the size and the mtime', async (t) => {
  const path = `${t.testdir({ file: 'one' })}/file`;
  const { atime, mtime } = statSync(path);
  await sleep(2100);
  t.equal(sha256OfFile(path), sha256('one'));
  for (const text of ['two', 'six']) {
    writeFileSync(path, text);
    utimesSync(path, atime, mtime);
    t.equal(sha256OfFile(path), sha256(text));
  }
});
