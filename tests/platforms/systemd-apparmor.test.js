// Debian 13 in QEMU, with real systemd, AppArmor, ufw and systemd-resolved. Each test starts from what the one before left.
import t from 'tap';
import { quote } from '../testbed/shell.js';
import {
  INSTALL,
  isUpBeforeNetwork,
  lookupsAreJudged,
  recordCleanHost,
  requestsAreJudged,
  unitsAreHealthy,
} from '../vm/checks.js';
import { Machine } from '../vm/machine.js';
import { IS_LOADED, isClean, test } from './machine-checks.js';

const OWN = '/usr/local/lib/agentguard/bwrap';
const VIEW = '--unshare-user --unshare-pid --ro-bind / / --proc /proc cat /proc/self/attr/current';
const LABEL = 'agentguard-view (unconfined)\n';
const SYSCTLS = "sysctl --all --pattern 'userns|user_namespaces|apparmor'";

const vm = await Machine.start('debian-13-server');
t.teardown(() => vm.close());

async function hasView(t, launcher) {
  const script = `ls -A /home/op; touch made; bwrap ${VIEW}`;
  const { stdout, stderr } = await vm.asOperator(`cd project; ${launcher} sh -ec ${quote(script)}`);
  t.same([stdout, stderr], [`project\n${LABEL}`, ''], 'the home is hidden, and a sandbox can be made inside the view');
  t.equal(await vm.must('stat -c %U project/made; rm project/made', 'op'), 'op', 'the workspace is a mount');
}

let sysctls;

test("a stand-in for Ubuntu's restriction denies the system's bubblewrap", async (t) => {
  t.exits(await vm.asOperator(`bwrap ${VIEW}`), 0, 'it works before');
  await vm.must('install -m 644 /opt/vm/restriction /etc/apparmor.d; apparmor_parser -r /etc/apparmor.d/restriction');
  t.exits(await vm.asOperator(`bwrap ${VIEW}`), 1, 'and not after');
  sysctls = await vm.must(SYSCTLS);
  await recordCleanHost(vm);
});

test('ours still gives the view', async (t) => {
  t.exits(await vm.asOperator(INSTALL), 0, 'the install and its verify pass');
  t.exits(await vm.run(IS_LOADED), 0, 'the profile is loaded');
  t.equal(await vm.must(SYSCTLS), sysctls, 'no sysctl has changed');
  t.exits(await vm.asOperator(`bwrap ${VIEW}`), 1, "the system's bubblewrap is still denied");
  t.exits(await vm.asOperator(`${OWN} ${VIEW}`), 126, 'and the operator cannot run ours');
  await unitsAreHealthy(t, vm);
  await requestsAreJudged(t, vm, 'installed');
  await vm.must('mkdir project; agentguard workspace add project', 'op');
  await hasView(t, 'sandbox-exec');
});

test('so it does to a run, for as long as that lasts', async (t) => {
  const users = `getfacl -n ${OWN} 2>/dev/null | grep -c '^user:[0-9]'`;
  await vm.must(
    `cd project; setsid -f agentguard run -- sh -c 'bwrap ${VIEW} >label; sleep 600' >/dev/null 2>&1`,
    'op',
  );
  t.equal((await vm.eventually('grep -s . project/label', 'op')).stdout, LABEL);
  t.equal(await vm.must(users), '2');
  await vm.must(`kill -KILL "$(grep -oP '"supervisor": "\\K\\d+' /var/lib/agentguard/profiles/run-*/run.json)"`);
  t.exits(await vm.eventually('! ls -d /var/lib/agentguard/profiles/run-*'), 0, 'the daemon clears it after a kill');
  t.equal(await vm.must(users), '1');
});

test('agentguard start works under the hardened units: a lent key, a hidden file and a device', async (t) => {
  const agent = 'echo $HOME; echo $ANTHROPIC_API_KEY | cut -c 1-22; cat .env; head -c 4 /dev/own/zero | wc -c';
  await vm.must(`mkdir /dev/own; mknod -m 600 /dev/own/zero c 1 5; cp /etc/agentguard/policy.yaml /root
    echo 'devices: [/dev/own]' >>/etc/agentguard/policy.yaml; agentguard sync`);
  await vm.must(
    `mkdir bin; printf '#!/bin/sh\\n%s\\n' ${quote(agent)} >bin/claude; chmod +x bin/claude; echo A=1 >project/.env`,
    'op',
  );
  const key = 'ANTHROPIC_API_KEY=sk-ant-made-up-0123456789 PATH=~/bin:$PATH';
  const { stdout, stderr } = await vm.asOperator(`cd project; ${key} agentguard start --yes --profile default claude`);
  t.ok(stdout === '/home/op\nagentguard-placeholder\n4\n', 'the agent has all three', { stdout, stderr });
  await vm.must('rm -r bin .local', 'op');
  await vm.must('cat /root/policy.yaml >/etc/agentguard/policy.yaml; rm /root/policy.yaml; agentguard sync');
});

test('after a reboot the boundary is up before the network', async (t) => {
  await vm.reboot();
  await isUpBeforeNetwork(t, vm);
  await unitsAreHealthy(t, vm);
  t.exits(await vm.eventually('sandbox-exec true', 'op'), 0, 'the wrapper starts');
  await requestsAreJudged(t, vm, 'rebooted');
  await lookupsAreJudged(t, vm, 'rebooted');
  await hasView(t, 'sandbox-exec');
});

test('agentguard rollback takes the profile away too', async (t) => {
  t.exits(await vm.asOperator('agentguard rollback --purge && rm -r project'), 0, 'it succeeds');
  await isClean(t, vm);
});
