// The sudo and the utilities of Ubuntu 25.10 and later, as Debian 13 packages them.
import t from 'tap';
import { Host } from '../testbed/host.js';
import { keepsDescriptors, keepsTerminal } from '../testbed/own-shell.js';
import { fromConda } from './conda.js';
import { isContained, mainJob, suspends, verifies } from './main-job.js';
import { rootOf } from './roots.js';
import { SUDO_RS, UUTILS } from './tools.js';

const [root, node] = await Promise.all([rootOf('other-tools'), fromConda('nodejs=22')]);
const host = await Host.for(t, { root, node });
await host.must(`${SUDO_RS}; ${UUTILS}`);
t.match(await host.must('sudo --version 2>&1; env --version'), /^sudo-rs .*^uu_env 0/ms);

mainJob(t, host);

t.test('sudo-rs replaces sudo after the install', async (t) => {
  const host = await Host.for(t, { root, node });
  const classic = '/etc/sudoers.d/51-agentguard-classic';
  await host.must('mkdir /root/later; mv /usr/bin/*-rs /usr/lib/cargo /root/later');
  await host.install();
  await host.must(
    `cp -p ${classic} /root/later/settings; mv /root/later/cargo /usr/lib; mv /root/later/*-rs /usr/bin; ${SUDO_RS}`,
  );
  await host.until(`test ! -e ${classic}`, { patience: 5000 });
  t.match(await host.asOperator('sudo true'), { code: 0, stderr: /^$/ });
  await isContained(t, host);
  await verifies(t, host);
  await host.must('git init -q project', { user: 'op' });
  await suspends(t, host, 'sandbox-exec --here');
  await keepsDescriptors(t, host);
  await keepsTerminal(t, host);

  await host.must(`cp -p /root/later/settings ${classic}`);
  t.match((await host.asOperator('sudo true')).stderr, 'pam_session', 'with those settings it would complain');
  t.equal((await host.probes()).sudoers, 'fail', 'which verify reports');
  await host.install();
  t.equal((await host.asOperator('sudo true')).stderr, '', 'and an install mends');
});
