// One guest goes through these in order: each starts from what the one before left.

import { EVIL } from '../testbed/addresses.js';
import { FORK_STORM, MEMORY_HOG } from '../testbed/hogs.js';
import { quote } from '../testbed/shell.js';
import {
  CURL,
  hostIsClean,
  lookupsAreJudged,
  nothingStartsLater,
  recordCleanHost,
  requestsAreJudged,
  ufwIsOn,
  unitsAreHealthy,
  verifies,
} from './checks.js';

const INSTALL = '/opt/node/bin/node /opt/package/dist/cli.js install --allow good.test';
const POLICY = '/etc/agentguard/policy.yaml';
const NOTIFIED = '/var/log/agentguard/notified';
const RELAY = 'agentguard-relay@default';
const GUARDS = 'agentguard-firewall.service agentguard-keeper.service';
const TABLE_IS_LOADED = 'nft list table inet agentguard_egress >/dev/null 2>&1';
const property = (unit, name) => `systemctl show --value --property ${name} ${unit}`;

async function install(t, vm) {
  t.exits(await vm.asOperator(INSTALL), 0, 'an ordinary sudoer installs, and its verify passes');
  await vm.must('test -x /usr/local/bin/sandbox-exec');
}

/** Starts a sender that outlasts the call, and gives a function that waits for it to send five more rounds. */
async function startSender(vm, word, wrapper = '') {
  await vm.must(`: >rounds; setsid ${wrapper} /opt/vm/sender.sh ${EVIL.v4} ${word} >>rounds & echo $! >pid`, 'op');
  return async () => {
    const size = Number(await vm.must('stat -c %s rounds', 'op'));
    const { code } = await vm.eventually(`(($(stat -c %s rounds) > ${size + 5}))`, 'op');
    if (code !== 0) throw new Error(`the sender ${word} is not running`);
  };
}

const stopSender = (vm) => vm.must('kill -KILL "$(cat /home/op/pid)"');

async function memoryIsLimited(t, vm) {
  const { code, stderr } = await vm.inSandbox(MEMORY_HOG);
  t.ok(
    code === 137 && /memory limit of 200 MiB/.test(stderr),
    'a hog is stopped, and the operator is told',
    `${code} ${stderr}`,
  );
  t.exits(await vm.asOperator(MEMORY_HOG), 0, "the operator's own is fed");
}

export const chapters = {
  async 'A Debian server with no agentguard'(t, vm) {
    await vm.booted();
    await ufwIsOn(t, vm);
    t.exits(await vm.run("grep '^hosts:.* resolve ' /etc/nsswitch.conf"), 0, 'lookups go through systemd-resolved');
    await (await startSender(vm, 'open-sender'))();
    await stopSender(vm);
    t.same(await vm.arrivals('open-sender'), ['http evil.test/open-sender', 'udp open-sender'], 'a sender delivers');
    const linger = 'loginctl enable-linger op && loginctl disable-linger op';
    t.exits(await vm.asOperator(linger), 0, 'a user may linger');
    t.exits(await vm.asOperator("echo '@daily true' | crontab - && crontab -r"), 0, 'a user may have a crontab');
    await recordCleanHost(vm);
  },

  async Install(t, vm) {
    await install(t, vm);
    await unitsAreHealthy(t, vm);
    await requestsAreJudged(t, vm, 'installed');
    await lookupsAreJudged(t, vm, 'installed');
    await nothingStartsLater(t, vm);
    t.exits(await vm.asOperator('grep -q evil.test /var/log/agentguard/decisions.jsonl'), 0, 'denials are logged');
    console.log(await vm.must(`systemd-analyze security ${GUARDS} ${RELAY} | grep 'Overall exposure'`));
  },

  async 'Killed services'(t, vm) {
    for (const unit of [RELAY, 'agentguard-keeper']) {
      const pid = await vm.must(property(unit, 'MainPID'));
      await vm.must(`systemctl kill --kill-whom=main --signal=KILL ${unit}`);
      t.exits(await vm.eventually(`${property(unit, 'MainPID')} | grep -vxE '0|${pid}'`), 0, `${unit} comes back`);
    }
    t.exits(await vm.eventually(`sandbox-exec ${CURL} good.test`, 'op'), 0, 'the sandbox gets out again');
  },

  async 'A policy edited by hand'(t, vm) {
    t.exits(await vm.inSandbox(`${CURL} other.test`), 22, 'a name is denied before');
    await vm.must(`echo '{ version: 1, allow: [good.test, other.test], hostPorts: [8123] }' >${POLICY}`);
    t.exits(await vm.eventually(`sandbox-exec ${CURL} other.test`, 'op'), 0, 'and allowed after');
    for (const source of ['nft list table inet agentguard_egress', 'cat /etc/nftables.d/99-agentguard-egress.nft'])
      t.exits(await vm.eventually(`${source} | grep 'dport 8123'`), 0, `a new host port shows in: ${source}`);
  },

  async "The keeper's work, inside its hardened unit"(t, vm) {
    await vm.must('mkdir project; agentguard workspace add project', 'op');
    const repository =
      'umask 077; mkdir -p clone/.git/objects; cd clone/.git; : >HEAD; printf "[core]\\n\\tpager = x\\n" >config';
    await vm.must(`cd project; sandbox-exec sh -c '${repository}'`, 'op');
    const isAdopted =
      'test -O project/clone/.git && grep pager project/clone/.git/config.agent && ! grep pager project/clone/.git/config';
    t.exits(await vm.eventually(isAdopted, 'op'), 0, 'it adopts a repository that the agent made');
    await vm.must('agentguard workspace remove project; rm -r project', 'op');
    await vm.inSandbox(`: </dev/tcp/${EVIL.v4}/4242`);
    t.exits(
      await vm.eventually('grep -q 4242 /var/log/agentguard/refusals.jsonl'),
      0,
      "it reports the kernel's refusals",
    );
  },

  async "The relay's own programs, inside its hardened unit"(t, vm) {
    const notify = `[/bin/sh, -c, "echo $AGENTGUARD_ID >${NOTIFIED}"]`;
    const policy = `{ version: 1, allow: [good.test], ask: [other.test], approvals: { notify: ${notify} }, logTo: journald }`;
    await vm.must(`echo '${policy}' | agentguard policy apply -`);
    await vm.must(`setsid -f sandbox-exec curl -m 120 other.test/held </dev/null >/dev/null 2>&1`, 'op');
    t.exits(await vm.eventually(`test -s ${NOTIFIED}`), 0, 'the notify command runs');
    t.same(await vm.arrivals('/held'), [], 'the request is held');
    await vm.must(`agentguard approvals approve "$(cat ${NOTIFIED})"; rm ${NOTIFIED}`);
    t.exits(await vm.eventually('grep -q /held /var/lib/vm/arrivals'), 0, 'and arrives once it is approved');
    t.exits(await vm.eventually(`journalctl -t agentguard -o cat | grep '"approved"'`), 0, 'journald has the decision');
  },

  async 'A second profile, and a run'(t, vm) {
    t.exits(await vm.asOperator('agentguard profile add second --allow other.test'), 0, 'a profile is added');
    const both = (word) => `sh -c '${CURL} good.test/${word}; ${CURL} other.test/${word}'`;
    await vm.asOperator(`sandbox-exec --profile second ${both('by-second')}`);
    t.same(await vm.arrivals('by-second'), ['http other.test/by-second'], 'it reaches its own host alone');
    await vm.must('mkdir job', 'op');
    await vm.asOperator(`cd job; agentguard run --allow-domains good.test -- ${both('by-run')}`);
    t.same(await vm.arrivals('by-run'), ['http good.test/by-run'], 'so does a run');
    const hog = await vm.asOperator(`cd job; agentguard run --memory-limit 200m -- bash -c ${quote(MEMORY_HOG)}`);
    t.exits(hog, 137, "a run's memory is limited");
    const remains = 'getent passwd; nft list tables; ls /sys/fs/cgroup/agentguard /var/lib/agentguard/profiles';
    t.exits(await vm.run(`{ ${remains}; } | grep 'run[-_]'`), 1, 'and nothing of it is left');
    await vm.must('rmdir job', 'op');
  },

  async 'Limits, on cgroup v2'(t, vm) {
    const group = '/sys/fs/cgroup/agentguard/default';
    const limit = async (limits, isInForce) => {
      await vm.must(`echo '{ version: 1, allow: [good.test], limits: { ${limits} } }' >${POLICY}`);
      t.exits(await vm.eventually(isInForce), 0, `the keeper puts in force: ${limits}`);
    };
    const stored = (pattern) => `grep -q '${pattern}' /var/lib/agentguard/profiles/default/limits`;
    const says = (what, { code, stderr }, wanted, text) =>
      t.ok(code === wanted && text.test(stderr), what, `${code} ${stderr}`);
    t.same(await vm.must('stat -f -c %T /sys/fs/cgroup'), 'cgroup2fs', 'the guest has cgroup v2');
    t.exits(await vm.inSandbox(MEMORY_HOG), 0, 'with no limit a hog is fed');
    await limit('time: 3s', stored(' 3 0$'));
    says('a command ends when its time is up', await vm.inSandbox('sleep 100'), 124, /time limit of 3 s/);
    await limit('memory: 200m, cpus: 1.5, processes: 40', stored(' 40 0 0$'));
    await vm.must('systemctl daemon-reload');
    await memoryIsLimited(t, vm);
    const storm = await vm.inSandbox(FORK_STORM);
    says('a fork storm is stopped', storm, 2, /limit of 40 processes/);
    t.ok(storm.stdout.trim().split('\n').length < 40, 'short of the limit', storm.stdout);
    t.same(
      await vm.must(`cat ${group}/cpu.max ${group}/memory.swap.max`),
      '150000 100000\n0',
      'CPU and swap are capped',
    );
    t.exits(await vm.inSandbox('grep -x 0::/agentguard/default /proc/self/cgroup'), 0, 'a command is in that cgroup');
    for (const struck of ['time', 'memory', 'processes'])
      t.exits(
        await vm.eventually(`agentguard logs --launches | grep ' op .*limit of ${struck}'`, 'op'),
        0,
        `the log names ${struck}`,
      );
  },

  async 'A restart of nftables.service'(t, vm) {
    const keepsSending = await startSender(vm, 'shut-sender', 'sandbox-exec');
    await keepsSending();
    for (const round of [1, 2, 3]) {
      await vm.must('systemctl restart nftables');
      t.exits(await vm.eventually(TABLE_IS_LOADED), 0, `the table comes back (${round})`);
      await keepsSending();
    }
    await stopSender(vm);
    t.same(await vm.arrivals('shut-sender'), [], 'a running sender delivers nothing');
    await vm.must('systemctl restart ufw');
    await ufwIsOn(t, vm);
    await requestsAreJudged(t, vm, 'flushed');
  },

  async 'A restart of systemd-resolved'(t, vm) {
    await vm.must('systemctl restart systemd-resolved');
    await lookupsAreJudged(t, vm, 'restarted');
    await verifies(t, vm);
  },

  async 'A reboot'(t, vm) {
    // nftables.service flushes as it stops, and this agent is slow to end.
    const lingering = '--uid=op --property KillSignal=SIGCONT --property TimeoutStopSec=10';
    await (await startSender(vm, 'late-sender', `sudo systemd-run ${lingering} --pipe sandbox-exec`))();
    await vm.reboot();
    t.same(await vm.arrivals('late-sender'), [], 'a sender that runs through the shutdown delivers nothing');
    await unitsAreHealthy(t, vm);
    await ufwIsOn(t, vm);
    const activeAt = async (unit) => Number(await vm.must(property(unit, 'ActiveEnterTimestampMonotonic')));
    const times = [];
    for (const unit of ['nftables', 'agentguard-firewall', 'network-pre.target']) times.push(await activeAt(unit));
    const [flushed, loaded, network] = times;
    const inOrder = flushed > 0 && flushed < loaded && loaded <= network;
    t.ok(inOrder, 'the table is loaded after nftables.service and before network-pre.target', `${times}`);
    t.exits(await vm.eventually('sandbox-exec true', 'op'), 0, 'the wrapper starts');
    t.exits(await vm.eventually('sandbox-exec --profile second true', 'op'), 0, 'in the second profile too');
    await memoryIsLimited(t, vm);
    const isLate = `agentguard logs --launches | grep "exit *$(agentguard logs --launches | awk '/late-sender/ { print $4 }')"`;
    t.exits(await vm.asOperator(isLate), 0, 'the launch that the reboot ended has its exit in the log');
    await requestsAreJudged(t, vm, 'rebooted');
    await lookupsAreJudged(t, vm, 'rebooted');
    await verifies(t, vm);
    const { steps } = JSON.parse(await vm.must(`${INSTALL} --dry-run --json`, 'op'));
    t.same(
      steps.flatMap(({ actions }) => actions),
      [],
      'a second install would change nothing',
    );
  },

  async Rollback(t, vm) {
    t.exits(await vm.asOperator('agentguard rollback --purge'), 0, 'rollback --purge succeeds');
    await hostIsClean(t, vm);
    await ufwIsOn(t, vm);
  },

  async 'Install where user namespaces are forbidden'(t, vm) {
    await vm.must('sysctl user.max_user_namespaces=0');
    t.exits(await vm.asOperator('unshare --user true'), 1, 'no user namespace can be made');
    await install(t, vm);
    await requestsAreJudged(t, vm, 'viewless');
    await lookupsAreJudged(t, vm, 'viewless');
    await nothingStartsLater(t, vm);
    t.exits(await vm.inSandbox('setsid -f sleep 600'), 0, 'a launch leaves a process behind');
    t.exits(await vm.eventually('! pgrep --uid ai-sandbox >/dev/null'), 0, 'the keeper ends it');
  },

  async 'A boot that loads no table'(t, vm) {
    // `systemctl mask` will not replace a file in /etc/systemd/system. This directory is read before it.
    const masks = '/etc/systemd/system.control';
    await vm.must(`mkdir ${masks}; for unit in ${GUARDS}; do ln -s /dev/null ${masks}/$unit; done`);
    await vm.reboot();
    t.exits(await vm.run(TABLE_IS_LOADED), 1, 'with the boot unit and the keeper masked there is no table');
    t.exits(await vm.inSandbox(`${CURL} --noproxy '*' evil.test/unguarded`), 125, 'the wrapper refuses');
    t.same(await vm.arrivals('unguarded'), [], 'nothing arrives');
    await vm.must(`rm -r ${masks}; systemctl daemon-reload; systemctl start ${GUARDS}`);
    t.exits(await vm.eventually('sandbox-exec true', 'op'), 0, 'once they run, the wrapper starts');
  },

  async 'The standalone rollback'(t, vm) {
    t.exits(await vm.asOperator('/usr/local/lib/agentguard/rollback --purge'), 0, 'rollback --purge succeeds');
    await hostIsClean(t, vm);
    await ufwIsOn(t, vm);
  },
};
