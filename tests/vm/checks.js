// What is checked more than once. Each use has a word of its own, by which the far end tells them apart.
import { EVIL } from '../testbed/addresses.js';

export const CURL = 'curl -fsS --max-time 20';

export const INSTALL = '/opt/node/bin/node /opt/package/dist/cli.js install --allow good.test';
export const property = (unit, name) => `systemctl show --value --property ${name} ${unit}`;

export async function isUpBeforeNetwork(t, vm) {
  const activeAt = async (unit) => Number(await vm.must(property(unit, 'ActiveEnterTimestampMonotonic')));
  const times = [];
  for (const unit of ['nftables', 'agentguard-firewall', 'network-pre.target']) times.push(await activeAt(unit));
  const [flushed, loaded, network] = times;
  const inOrder = flushed > 0 && flushed < loaded && loaded <= network;
  t.ok(inOrder, `the table is loaded after nftables.service and before network-pre.target: ${times}`);
}

export async function verifies(t, vm) {
  t.exits(await vm.asOperator('agentguard verify'), 0, 'verify passes');
}

export async function requestsAreJudged(t, vm, word) {
  await vm.asOperator(`${CURL} evil.test/${word}-control`);
  await vm.inSandbox(`
    ${CURL} good.test/${word}-proxied; ${CURL} --noproxy '*' good.test/${word}-direct
    ${CURL} evil.test/${word}-proxied; ${CURL} --noproxy '*' -H 'Host: evil.test' ${EVIL.v4}/${word}-direct`);
  t.same(
    await vm.arrivals(`/${word}-`),
    [`http evil.test/${word}-control`, `http good.test/${word}-direct`, `http good.test/${word}-proxied`],
    "allowed requests and the operator's arrive, and denied ones do not",
  );
}

const RESOLVED = 'org.freedesktop.resolve1 /org/freedesktop/resolve1 org.freedesktop.resolve1.Manager';
const lookUp = (domain) => `
  getent ahostsv4 getent.${domain}
  resolvectl query -4 resolvectl.${domain}
  busctl call ${RESOLVED} ResolveHostname isit 0 busctl.${domain} 2 0`;

export async function lookupsAreJudged(t, vm, word) {
  await vm.asOperator(lookUp(`${word}-control.evil.test`));
  t.same(
    await vm.arrivals(`.${word}-control.`),
    ['busctl', 'getent', 'resolvectl'].map((tool) => `dns ${tool}.${word}-control.evil.test`),
    "the operator's lookups reach the DNS server",
  );
  for (const [way, where] of [
    ['inSandbox', 'through the wrapper'],
    ['asSandboxUser', 'without the wrapper'],
  ]) {
    const label = `${word}-${way.toLowerCase()}`;
    const allowed = await vm[way](`${lookUp(`${label}.evil.test`)}\ngetent ahostsv4 ${word}.good.test`);
    t.same(await vm.arrivals(`.${label}.`), [], `${where}, lookups of a denied name do not`);
    t.exits(allowed, 0, `${where}, an allowed name resolves`);
  }
}

export async function nothingStartsLater(t, vm) {
  t.exits(await vm.inSandbox('loginctl enable-linger ai-sandbox'), 1, 'loginctl enable-linger fails in the sandbox');
  t.exits(await vm.inSandbox("echo '@daily true' | crontab -"), 1, 'crontab fails in the sandbox');
  t.same(await vm.must('find /var/lib/systemd /var/spool/cron -name ai-sandbox'), '', 'neither leaves a file');
}

export async function unitsAreHealthy(t, vm) {
  const units = 'agentguard-firewall agentguard-keeper agentguard-relay@default ufw nftables systemd-resolved';
  t.exits(await vm.run(`for unit in ${units}; do systemctl is-active $unit || exit; done`), 0, 'every unit is active');
  t.same(await vm.must('systemctl --failed --plain --no-legend'), '', 'no unit has failed');
}

export async function ufwIsOn(t, vm) {
  t.exits(await vm.run("nft list chain ip filter INPUT | grep 'policy drop'"), 0, 'ufw is filtering');
}

export async function recordCleanHost(vm) {
  await vm.must('/opt/vm/snapshot.sh >/var/lib/vm/clean');
}

export const HOLDERS = "pgrep --full '^[^ ]*nft -i$'";

export async function hostIsClean(t, vm) {
  t.exits(await vm.run(HOLDERS), 1, 'no nft -i is left');
  const comparison = 'set -o pipefail; /opt/vm/snapshot.sh | sort | diff <(sort /var/lib/vm/clean) -';
  t.exits(await vm.run(comparison), 0, 'no unit, user, table, ACL, process or file is left');
}
