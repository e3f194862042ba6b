// busybox in the place of coreutils, sh, find, xargs, grep, sed and awk.
import t from 'tap';
import { Host } from '../testbed/host.js';
import { keepsDescriptors } from '../testbed/own-shell.js';
import { fromConda } from './conda.js';
import { mainJob } from './main-job.js';
import { rootOf } from './roots.js';
import { BUSYBOX } from './tools.js';

const [root, node] = await Promise.all([rootOf('other-tools'), fromConda('nodejs=26')]);
const host = await Host.for(t, { root, node });
await host.must(BUSYBOX);
t.match(await host.must('env --help 2>&1'), /^BusyBox/);

mainJob(t, host);

t.test('streams and descriptors', async (t) => {
  await host.install();
  await keepsDescriptors(t, host);
});
