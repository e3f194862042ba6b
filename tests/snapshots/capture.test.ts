import { readdirSync, statSync } from 'node:fs';
import t from 'tap';
import { capture, copyListed } from '../../src/snapshots/capture.js';

t.test("a file that is not the build's own is refused, and nothing is copied", async (t) => {
  const root = t.testdir({ home: { linked: 'text' }, store: {} });
  const build = { home: `${root}/home`, uid: statSync(root).uid + 1 };
  t.throws(() => capture(build, `${root}/store`), { message: /"linked" belongs to another user/ });
  t.same(readdirSync(`${root}/store`), []);
});

t.test('a file that is no longer the one that was listed is not read', async (t) => {
  const root = t.testdir({
    own: { file: 'own' },
    other: { file: 'secret' },
    swapped: t.fixture('symlink', 'other'),
    store: {},
  });
  const listed = { name: 'file', stats: statSync(`${root}/own/file`) };
  const copy = (from: string): void =>
    copyListed(Buffer.from(`${root}/${from}/file`), Buffer.from(`${root}/store/${from}`), listed);
  copy('own');
  t.throws(() => copy('swapped'), { message: /"file" was replaced/ });
  t.same(readdirSync(`${root}/store`), ['own']);
});
