import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import t from 'tap';
import { removeOwned, removeUntrusted } from '../../src/host/files/remove-tree.js';

const bash = (cwd, script) => execFileSync('bash', ['--norc', '-ec', script], { cwd, encoding: 'utf8' });

t.test('a tree goes whole, deeper than any path and with any names, and no link is followed', async (t) => {
  const top = t.testdir({ outside: { file: '' } });
  bash(
    top,
    `mkdir tree; cd tree; ln -s ../outside link; mkfifo pipe; touch $'\\xff\\n'; name=$(printf %0200d 0)
    for _ in {1..30}; do mkdir $name beside; cd $name; done; touch deep; ln -s ${top}/outside ${top}/link`,
  );
  for (const name of ['tree', 'link', 'missing']) removeUntrusted(`${top}/${name}`);
  t.equal(bash(top, 'find . | sort'), '.\n./outside\n./outside/file\n');
});

t.test("of a shared directory, only one user's files go", async (t) => {
  const top = t.testdir({ directory: { file: '' } });
  removeOwned(top, process.getuid() + 1);
  t.ok(fs.existsSync(`${top}/directory/file`));
  removeOwned(top, process.getuid());
  t.same(fs.readdirSync(top), []);
});
