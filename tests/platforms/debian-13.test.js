// Debian 13 as it comes: nftables 1.1, classic sudo, GNU's utilities, and the distribution's own Node.
import t from 'tap';
import { CLI, Host } from '../testbed/host.js';
import { fromConda } from './conda.js';
import { isContained, mainJob, verifies } from './main-job.js';
import { rootOf } from './roots.js';

const [root, newer, tooOld] = await Promise.all([rootOf('debian-13'), fromConda('nodejs=24'), fromConda('nodejs=18')]);

mainJob(t, await Host.for(t, { root, node: '/usr' }));

t.test('the distribution upgrades its Node, and the old libnode goes', async (t) => {
  const host = await Host.installed(t, '', { root, node: '/usr' });
  t.match(await host.must('ldd /usr/bin/node'), 'libnode');
  await host.copyIn(newer, '/usr/lib/newer-node', 'bin/node lib');
  await host.must(`rm /usr/lib/*/libnode.so.* -r /usr/share/nodejs; ln -sf /usr/lib/newer-node/bin/node /usr/bin/node
    pkill -KILL -f 'dist/(relay|daemon).js'`);
  await host.until('sandbox-exec true', { user: 'op' });
  await isContained(t, host);
  await verifies(t, host);
  t.match(
    await host.asOperator('agentguard profile add second && agentguard install'),
    { code: 0 },
    'and so does a repair',
  );

  await host.must('rm /usr/bin/node');
  t.match(await host.asOperator('agentguard status'), {
    code: 1,
    stderr: /Node is gone\. Install Node again.*rollback/,
  });
  t.match(await host.asOperator('/usr/local/lib/agentguard/rollback'), { code: 0 });
});

t.test('Node 18 is told what is needed', async (t) => {
  const host = await Host.for(t, { root, node: tooOld });
  t.match(await host.run(`${CLI} install`), {
    code: 1,
    stderr: /^agentguard: it needs Node 20\.19 or later.* is 18\..*nodejs\.org/s,
  });
});
