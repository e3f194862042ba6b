import t from 'tap';
import { Host } from '../testbed/host.js';
import { curlEach, restartRelay, setPolicy } from '../testbed/inspection.js';

const host = await Host.installed(t);
const metrics = () => host.must('agentguard status --prometheus', { user: 'op' });
const awaitMetric = (line) => host.until(`agentguard status --prometheus | grep -E '^agentguard_${line}$'`);
const statuses = async (...urls) => (await curlEach(host, urls)).map(({ status }) => status);

await t.test('with no collector there, requests go on and the loss is counted', async (t) => {
  await setPolicy(host, { allow: ['good.test'], logTo: 'journald' });
  t.same(await statuses('http://good.test'), [200]);
  await host.until('grep "journald takes no decisions" /run/agentguard/relay@default.log');
  t.same(await statuses('http://good.test'), [200]);
  await awaitMetric('unforwarded_lines_total.* [1-9]');
  t.match(await metrics(), 'agentguard_decisions_total{profile="default",verdict="allow",reason="allow-rule"} 2\n');
});

async function startJournald() {
  // It does not start without a look at the cgroups.
  await host.must('unshare --cgroup mount -t cgroup2 -o ro none /sys/fs/cgroup');
  await host.must(
    'rm -f /etc/machine-id; systemd-machine-id-setup; rm -rf /var/log/journal; ln -s /run/systemd/journal/dev-log /dev/log',
  );
  await host.background('$(ls /lib/systemd/systemd-journald /usr/lib/systemd/systemd-journald | head -n 1)');
  await host.until('echo up | systemd-cat -t test && journalctl -t test | grep up');
  await restartRelay(host);
}
let started;

for (const [logTo, transport] of [
  ['journald', 'stdout'],
  ['syslog', 'syslog'],
]) {
  await t.test(`decisions reach ${logTo}`, async (t) => {
    started ??= startJournald();
    await started;
    await setPolicy(host, { allow: ['good.test'], logTo });
    await statuses(`http://${logTo}.good.test`, `http://${logTo}.evil.test`);
    const query = `journalctl -t agentguard _TRANSPORT=${transport} -o json | grep -E '${logTo}[.](good|evil)'`;
    await host.until(`${query} | grep evil`);
    const entries = (await host.must(query)).trim().split('\n').map(JSON.parse);
    t.same(
      entries.map(({ PRIORITY }) => PRIORITY),
      ['6', '4'],
    );
    t.same(
      entries.map(({ MESSAGE }) => JSON.parse(MESSAGE)),
      (await host.decisions()).slice(-2),
      'as the file has them',
    );
  });
}

await t.test('the totals outlast the relay, and a fault shows', async (t) => {
  await awaitMetric('decisions_total.*deny.*default.* 2');
  const text = await metrics();
  t.match(text, /^agentguard_healthy 1$/m);
  t.match(text, /reason="allow-rule"} [5-9]$/m);
  t.same(
    text
      .trim()
      .split('\n')
      .filter((line) => !/^(# (HELP|TYPE) agentguard_\w+ .+|agentguard_\w+(\{(\w+="[^"]*",?)+\})? \d+)$/.test(line)),
    [],
  );
  await host.stop('relay@default');
  t.match(await metrics(), /^agentguard_healthy 0$[\s\S]*^agentguard_relay_up\{profile="default"\} 0$/m);
});
