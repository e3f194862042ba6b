// Hosts that cannot give the view. Real AppArmor is in tests/platforms.
import t from 'tap';
import { CLI, Host } from '../testbed/host.js';

const host = await Host.for(t);
const INSTALL = `${CLI} install --operator op`;
const OPEN = /world-readable files.*git hooks.*no system call is filtered/;

/** Gives a file of the kernel's another value on this host alone. */
const pretend = (path, value) =>
  host.must(`file=$(mktemp); echo ${value} >$file; mount --bind $file ${path}; rm $file`);

t.test('install, status and verify give the cause, what is open and the remedy', async (t) => {
  await pretend('/proc/sys/user/max_user_namespaces', 0);
  const notice = new RegExp(
    `The view is off: user.max_user_namespaces is 0.*${OPEN.source}.*user.max_user_namespaces=15000.*agentguard install`,
    's',
  );
  t.match(await host.run(INSTALL), { code: 0, stderr: new RegExp(`WARNING: ${notice.source}`, 's') });
  const status = await host.asOperator('agentguard status');
  t.match(status, { code: 0, stdout: /^agentguard .* WITHOUT THE VIEW.*^View +off/ms, stderr: notice });
  t.notMatch(status.stdout, 'healthy');
  t.match((await host.json('agentguard status --json')).view, { on: false, cause: /is 0/, remedy: /sysctl/ });
  t.match(await host.must('agentguard status --prometheus'), /^agentguard_view 0$/m);
  t.match(await host.must('agentguard verify'), notice);

  await host.must('umount /proc/sys/user/max_user_namespaces');
  t.notMatch((await host.run(INSTALL)).stderr, 'WARNING', 'the remedy works');
  t.match(await host.asOperator('agentguard status'), { stdout: /healthy.*^View +on/ms, stderr: /^$/ });
});

t.test('where an AppArmor profile does not help, the install takes it back and goes on', async (t) => {
  await host.forbidView();
  await host.must(`mount -t tmpfs tmpfs /sys/module; mkdir -p /sys/module/apparmor/parameters /etc/apparmor.d
    echo Y >/sys/module/apparmor/parameters/enabled
    printf '#!/bin/sh\\necho "$*" >>/root/parsed' >/usr/sbin/apparmor_parser; chmod 755 /usr/sbin/apparmor_parser`);
  const { code, stderr } = await host.run(INSTALL);
  t.match(await host.must('cat /root/parsed'), '--replace', 'it was tried');
  t.equal(code, 0);
  t.match(stderr, /AppArmor profile does not help.*WARNING: The view is off: .*No permissions.*agentguard install/s);
  t.equal(
    await host.must(
      'find /etc/apparmor.d /usr/local/lib/agentguard -name "*agentguard-view*" -path "/etc/*" -o -name "*bwrap*"',
    ),
    '',
  );
  t.equal((await host.inSandbox('true')).code, 0);
});
