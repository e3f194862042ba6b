// What the other tests take for granted about a disposable host.
import { readFileSync } from 'node:fs';
import t from 'tap';
import { Host } from '../testbed/host.js';

const host = await Host.for(t);

t.test('a directory keeps its inode number when the kernel drops it from its cache', async (t) => {
  const inodes = 'stat -c %d:%i /opt/made /usr/share/misc';
  const before = await host.must(`mkdir -p /opt/made /usr/share/misc; ${inodes}`);
  // A remount empties the cache of this file system alone, as a shortage of memory would.
  t.equal(await host.must(`mount --options-mode ignore -o remount /; ${inodes}`), before);
});

t.test('/home is a tmpfs, and a snapshot covers it', async (t) => {
  t.match(await host.must('findmnt -no FSTYPE /home'), /^tmpfs/);
  await host.must('touch /home/op/made; setfacl -m user:stranger:x /home');
  const { files, acls } = await host.snapshot();
  t.match(files, { '/home/op/made': /^100644/ });
  t.match(acls.join(), /file: \/home\n[^/]*user:stranger:--x/);
});

t.test('mounts are shared, but not with the machine beneath', async (t) => {
  await host.must(`mkdir /home/inner; unshare --mount --propagation unchanged mount -t tmpfs propagated /home/inner`);
  t.match(await host.must('cat /proc/self/mounts'), /^propagated \/home\/inner /m);
  t.notMatch(readFileSync('/proc/self/mounts', 'utf8'), /^propagated /m);
});
