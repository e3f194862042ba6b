import { writeFileSync } from 'node:fs';
import t from 'tap';
import { sha256 } from '../../src/host/files/files.js';
import { CHUNK, scanFile } from '../../src/snapshots/tree.js';

t.test('a path is found once wherever it lies among the chunks', async (t) => {
  const path = Buffer.from(`${t.testdir()}/file`);
  const sought = Buffer.from('/home/x');
  for (let shift = 0; shift <= sought.length + 1; shift++) {
    const content = Buffer.alloc(2 * CHUNK + 100);
    const offsets = [0, CHUNK - shift, 2 * CHUNK - shift, content.length - sought.length];
    for (const offset of offsets) sought.copy(content, offset);
    writeFileSync(path, content);
    t.same(scanFile(path, sought), { sha256: sha256(content), offsets });
  }
});
