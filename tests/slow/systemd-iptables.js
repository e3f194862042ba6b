// Debian 13 in QEMU, with the iptables firewall under real systemd, and the standalone rollback.
import t from 'tap';
import { isClean, test } from '../platforms/machine-checks.js';
import { INSTALL, isUpBeforeNetwork, recordCleanHost, requestsAreJudged } from '../vm/checks.js';
import { Machine } from '../vm/machine.js';

const vm = await Machine.start('debian-13-server');
t.teardown(() => vm.close());
await recordCleanHost(vm);

test('iptables works under the hardened units, and through a reboot', async (t) => {
  await vm.must(`for name in iptables ip6tables; do update-alternatives --set $name /usr/sbin/$name-legacy; done`);
  t.exits(await vm.asOperator(`${INSTALL} --firewall iptables`), 0, 'the install and its verify pass');
  // Or ufw would load the kernel's modules for us.
  await vm.must('for name in iptables ip6tables; do update-alternatives --auto $name; done');
  await vm.reboot();
  await isUpBeforeNetwork(t, vm);
  const jumps = "(iptables-legacy-save; ip6tables-legacy-save) | grep -c 'OUTPUT -j agentguard_egress'";
  t.equal(await vm.must(jumps), '6', 'the chains are loaded');
  t.exits(await vm.eventually('sandbox-exec true', 'op'), 0, 'the wrapper starts');
  await vm.must('iptables-legacy -D OUTPUT -j agentguard_egress');
  await requestsAreJudged(t, vm, 'iptables');
  t.equal(await vm.must(jumps), '6', 'the daemon has put a lost jump back');
});

test('the standalone rollback takes the chains and the AppArmor profile away', async (t) => {
  t.exits(await vm.asOperator('/usr/local/lib/agentguard/rollback --purge'), 0, 'it succeeds');
  t.exits(await vm.run('(iptables-legacy-save; ip6tables-legacy-save) | grep agentguard'), 1, 'no chain is left');
  await isClean(t, vm);
});
