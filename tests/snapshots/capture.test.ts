import { readdirSync, statSync } from 'node:fs';
import t from 'tap';
import { capture } from '../../src/snapshots/capture.js';

t.test("a file that is not the build's own is refused, and nothing is copied", async (t) => {
  const root = t.testdir({ home: { linked: 'text' }, store: {} });
  const build = { home: `${root}/home`, uid: statSync(root).uid + 1 };
  t.throws(() => capture(build, `${root}/store`), { message: /"linked" belongs to another user/ });
  t.same(readdirSync(`${root}/store`), []);
});
