import t from 'tap';
import { CLI, Host } from '../testbed/host.js';
import { restartRelay } from '../testbed/inspection.js';
import { relayPid } from '../testbed/relay-use.js';

const host = await Host.installed(t);
const POLICY = '/etc/agentguard/policy.yaml';
const reaches = async (name) => (await host.inSandbox(`curl -fsS https://${name}`)).code === 0;

t.test('a change is in force when its command returns', async (t) => {
  await host.must(`echo '# my own words' >>${POLICY}`);
  const relay = await relayPid(host);
  t.notOk(await reaches('other.test'));
  t.match(await host.asOperator('agentguard allow OTHER.test.'), { code: 0, stdout: 'Added to allow: other.test' });
  t.ok(await reaches('other.test'));
  await host.asOperator('agentguard deny sub.good.test');
  t.notOk(await reaches('sub.good.test'));
  t.match((await host.asOperator('agentguard allow sub.good.test')).stderr, 'the deny rule sub.good.test comes before');
  await host.asOperator('agentguard remove other.test sub.good.test');
  t.same([await reaches('other.test'), await reaches('sub.good.test')], [false, true]);
  t.match(await host.must(`cat ${POLICY}`), '# my own words');
  t.equal(await relayPid(host), relay, 'with no restart');
});

t.test('a denial ends the tunnels that are open', async (t) => {
  await host.must('agentguard allow other.test:7000');
  const open = host.inSandbox(
    `exec 3<>/dev/tcp/127.0.0.1/9090; printf 'CONNECT other.test:7000 HTTP/1.1\\r\\n\\r\\n' >&3; timeout 60 cat <&3`,
  );
  await host.until('ss -Htn dport = 7000 | grep ESTAB');
  await host.must('agentguard deny other.test');
  t.match(await open, { code: 0, stdout: /200 Connection/ });
  await host.must('agentguard remove other.test other.test:7000');
});

t.test('edits at the same moment are all kept', async (t) => {
  const names = ['a', 'b', 'c', 'd'].map((name) => `${name}.example`);
  await Promise.all(names.map((name) => host.must(`agentguard allow ${name}`)));
  t.same((await host.json('agentguard policy show --json', { user: 'stranger' })).allow.sort(), [
    ...names,
    'good.test',
  ]);
});

t.test('an edit by hand takes effect, and a bad one leaves the last good policy', async (t) => {
  await host.must(`printf 'version: 1\\nallow: [other.test]\\n' >${POLICY}`);
  await host.until('sandbox-exec curl -f https://other.test');
  await host.must(`printf 'version: 1\\ndefault: allow\\nallow: [a..b]\\n' >${POLICY}`);
  await host.until('grep "last good" /run/agentguard/keeper.log');
  await restartRelay(host, 'https://other.test');
  t.notOk(await reaches('evil.test'), 'through a restart of the relay too');
  for (const command of ['status', 'policy show', 'allow x.example']) {
    t.match(await host.asOperator(`agentguard ${command}`), { code: 1, stderr: /policy\.yaml:3: "a\.\.b"/ }, command);
  }
  await host.must(`printf 'version: 1\\n' >${POLICY}`);
  await host.until('! sandbox-exec curl -f https://other.test');
  t.match(await host.json('agentguard status --json', { user: 'op' }), {
    healthy: true,
    profiles: [{ launches: true }],
  });
});

t.test('a change that is cut short, as by a shutdown, is finished by the next daemon', async (t) => {
  const isOpen = 'nft list table inet agentguard_egress | grep -qw 5987';
  const daemon = "$(pgrep -u root -f 'dist/daemon[.]js$')";
  await host.must(`agentguard allow --host-port 5987; ${isOpen}; kill -STOP ${daemon}
    mv /usr/sbin/nft /usr/sbin/nft.real; printf '#!/bin/sh\\nkill -KILL $PPID' >/usr/sbin/nft; chmod 755 /usr/sbin/nft
    sed -i 's/5987/5988/' ${POLICY}`);
  t.equal((await host.run('agentguard sync; exit $?')).code, 137);
  await host.must(`mv /usr/sbin/nft.real /usr/sbin/nft; ${isOpen}; kill -KILL ${daemon}`);
  await t.resolves(host.until(`! { ${isOpen}; }`));
  await host.must('agentguard remove --host-port 5988');
});

t.test('wrong usage and hostile names change nothing', async (t) => {
  await host.until(`test ! -e /run/agentguard.lock`);
  const before = await host.snapshot();
  const cases = {
    allow: /no rule was given/,
    'alow x': /Did you mean allow/,
    'status --nope': /unknown option/,
    "allow ok.example '*'": /every host/,
    "deny $'a.example\\nflush ruleset'": /not a host name/,
    'allow \'a.example"; touch /tmp/owned; "\'': /not a host name|path/,
    "install --allow '$(touch /tmp/owned)'": /not a host name/,
    "install --operator $'op\\nstranger ALL=(ALL) ALL'": /cannot be used as a user name/,
    'install --operator ../op': /cannot be used as a user name/,
    'install --operator ALL': /cannot be used as a user name/,
    'verify --online nonsense': /not an http/,
  };
  for (const [command, stderr] of Object.entries(cases))
    t.match(await host.run(`${CLI} ${command}`), { code: 2, stdout: /^$/, stderr }, command);
  t.match(await host.run('agentguard remove never.example'), { code: 1, stderr: /no rule never\.example/ });
  t.match(await host.run('agentguard allow x.example', { user: 'stranger' }), { code: 1, stderr: /needs root/ });
  t.same(await host.snapshot(), before);
});

t.test('a repair with a damaged receipt keeps the operators', async (t) => {
  await host.must(`echo junk >/var/lib/agentguard/receipt.json; ${CLI} install`);
  t.same((await host.json('agentguard status --json')).operators, ['op']);
});

t.test("a policy that is a link into an operator's home is refused", async (t) => {
  await host.must(`mv ${POLICY} /home/op/policy.yaml; ln -s /home/op/policy.yaml ${POLICY}`);
  for (const command of ['allow x.example', 'install'])
    t.match(await host.run(`agentguard ${command}`), { code: 1, stderr: /leads into \/home\/op/ });
});
