import t from 'tap';
import { EVIL, GOOD, RESOLVER } from '../testbed/addresses.js';
import { BREAKAGES, EXTERNAL_BREAKAGES } from '../testbed/breakages.js';
import { CLI, Host } from '../testbed/host.js';
import { startMitmproxy, startSquid } from '../testbed/peers.js';

const host = await Host.for(t);
const { world } = host;
const LOCAL = { port: 3128, denies: ['.evil.test'] };
const [squid, mitmproxy] = await Promise.all([
  startSquid(host, LOCAL),
  startMitmproxy(host, { port: 8081, inWorld: true, address: RESOLVER.v6 }),
]);
const install = async (flags = '') => {
  const { code, stdout, stderr } = await host.asOperator(`${CLI} install --json ${flags}`);
  const verify = stdout && JSON.parse(stdout).verify;
  const faults = verify?.probes?.filter(({ status }) => status !== 'pass');
  if (code !== 0) throw new Error(`install exited ${code}: ${JSON.stringify(faults)} ${stderr}`);
  return { verify, stderr };
};
const PYTHON = `python3 -c 'import urllib.request as web; print(web.urlopen("https://good.test").read().decode(), end="")'`;
const JAVA = `echo 'class Get { public static void main(String[] a) throws Exception {
  new java.net.URL(a[0]).openStream().transferTo(System.out); } }' >Get.java; java Get.java https://good.test`;
const codesOf = (list) => list.map(({ code }) => code);
const fetched = async (args) => (await host.inSandbox(`curl -fsS -m 5 ${args}`)).stdout;

t.test('with Squid on this host', async (t) => {
  const { verify, stderr } = await install('--allow good.test --external-proxy http://localhost:3128');
  t.match(stderr, /localhost is 127\.0\.0\.1, and is not looked up again.*rules are not in force/s);
  const tried = (code) => codesOf(verify.probes).includes(code);
  t.same(
    codesOf(verify.probes).filter((code) => !codesOf(BREAKAGES).includes(code)),
    [...new Set(codesOf(EXTERNAL_BREAKAGES))],
    'every probe has a breakage',
  );
  t.notOk(['relay-allows', 'relay-denies', 'transparent', 'dns-filter', 'policy'].some(tried));
  t.match(verify.limits[0], { code: 'external-proxy', detail: /Left out: relay-allows/ });

  t.equal(await fetched('https://other.test http://other.test'), 'hello from other.test\n'.repeat(2), 'Squid decides');
  t.match(await squid.log(), /CONNECT other\.test:443/);
  t.match(await host.inSandbox('curl -fsS https://evil.test'), { stdout: /^$/, stderr: /403/ });
  const connect = 'bash /usr/local/lib/agentguard/templates/connect.sh';
  t.equal((await host.inSandbox(`head -1 < <(${connect} good.test 7000 < <(echo ssh; sleep 30))`)).stdout, 'ssh\n');
  t.match(await host.inSandbox(`${connect} evil.test 22`), { code: 1, stderr: /refused evil.test:22 with status 403/ });

  t.match(await host.json('agentguard status --json', { user: 'op' }), {
    healthy: true,
    externalProxy: { address: '127.0.0.1', port: 3128, name: 'localhost', hasCa: false },
    featuresOff: ['rules'],
  });
  t.match(
    (await host.asOperator('agentguard status')).stdout,
    /Proxy +127\.0\.0\.1:3128.*Off +allow and deny.*secrets/s,
  );
});

t.test('commands that need the relay say so', async (t) => {
  t.match(await host.run('echo value | agentguard secret set KEY --host good.test'), {
    code: 1,
    stderr: /needs the relay/,
  });
  t.match((await host.run('agentguard explain https://good.test')).stderr, /rules are not in force/);
  await host.must('echo KEY=placeholder >/var/lib/agentguard/profiles/default/placeholders');
  t.equal((await host.inSandbox('printenv KEY')).code, 1, 'a placeholder from earlier is left out');
  await host.must(': >/var/lib/agentguard/profiles/default/placeholders');
});

t.test('the sandbox reaches nothing else, not even the relay', async (t) => {
  const tries = (who) => `
    curl -s -m 2 --noproxy '*' --resolve good.test:80:${GOOD.v4} http://good.test/${who}
    curl -s -m 2 --noproxy '*' --resolve good.test:443:${GOOD.v4} https://good.test/${who}
    curl -s -m 2 --noproxy '*' http://${EVIL.v4}:3128
    dig +tries=1 +time=1 ${who}.good.test
    for relay in 127.0.0.1:9090 127.97.103.1:1; do curl -s -m 2 -x $relay http://good.test/relayed; done`;
  await world.arrivals();
  await host.asOperator(tries('control'));
  t.same(await world.arrivals(), ['good.test/control', 'good.test/control', 'control.good.test']);
  t.ok(await world.forbiddenPackets());
  await host.inSandbox(tries('leak'));
  t.same(await world.arrivals(), []);
  t.equal(await world.forbiddenPackets(), 0);
});

t.test('a launch needs the proxy', async (t) => {
  await squid.stop();
  t.match(await host.inSandbox('echo ran'), { code: 125, stdout: /^$/, stderr: /127\.0\.0\.1:3128 does not answer/ });
  t.match(await host.json('agentguard status --json'), { healthy: false, problems: [/does not answer/] });
  await startSquid(host, LOCAL);
});

for (const { code, script, stopsProxy, proxyUser, detail } of EXTERNAL_BREAKAGES) {
  t.test(`${code} fails with: ${detail.source}`, async (t) => {
    if (stopsProxy || proxyUser) await squid.stop();
    if (proxyUser) await startSquid(host, { ...LOCAL, user: proxyUser });
    if (script) await host.dropOwnedTable().then(() => host.must(script));
    const { status, probes } = await host.json('agentguard verify --json');
    t.equal(status, 'fail');
    t.match(
      probes.find((probe) => probe.code === code),
      { status: 'fail', detail },
    );
    if (proxyUser) await squid.stop();
    if (stopsProxy || proxyUser) await startSquid(host, LOCAL);
    if (script)
      t.match(
        (await install()).verify.limits[0],
        { code: 'external-proxy' },
        'install repairs it, and keeps the proxy',
      );
  });
}

t.test('with mitmproxy on another machine, over IPv6', async (t) => {
  await host.must(`install -o op -m 600 ${mitmproxy.directory}/mitmproxy-ca.pem /home/op/ca.pem`);
  const { verify } = await install(`--external-proxy [${RESOLVER.v6}]:8081 --proxy-ca ca.pem`);
  t.notOk(codesOf(verify.probes).includes('proxy-identity'));
  t.ok(codesOf(verify.limits).includes('remote-proxy'));
  t.equal((await host.run('grep -l PRIVATE /var/lib/agentguard/external-ca.pem /etc/agentguard/*.pem')).code, 1);
  t.match(await host.inSandbox('curl -v https://good.test/seen'), { stdout: /^hello/, stderr: /issuer: CN=peer/ });
  t.match(await mitmproxy.log(), /GET https:\/\/good\.test\/seen/);
  t.equal((await host.inSandbox(`${PYTHON}; ${JAVA}`)).stdout, 'hello from good.test\n'.repeat(2));
  t.equal((await host.probes('--online https://good.test')).online, 'pass');
  await world.arrivals();
  const viaSquid = (who) => `curl -s -m 5 -x 127.0.0.1:3128 http://good.test/${who}`;
  await host.asOperator(viaSquid('control'));
  await host.inSandbox(viaSquid('leak'));
  t.same(await world.arrivals('http'), ['good.test/control'], 'the earlier proxy is closed');
});

t.test('a launch needs the table, and install keeps the proxy even with no receipt', async (t) => {
  await host.stop('keeper');
  await host.dropOwnedTable();
  await host.must('nft delete table inet agentguard_egress');
  t.match(await host.inSandbox('echo ran'), { code: 125, stdout: /^$/, stderr: /table is not loaded/ });
  await host.must('rm /var/lib/agentguard/receipt.json');
  await install();
  t.match(await host.inSandbox('curl -v https://good.test'), { stdout: /^hello/, stderr: /issuer: CN=peer/ });
});

t.test('--no-external-proxy brings the relay back', async (t) => {
  const { verify } = await install('--no-external-proxy');
  t.ok(codesOf(verify.probes).includes('relay-denies'));
  t.equal(await fetched('https://good.test https://other.test'), 'hello from good.test\n');
  t.equal(await fetched(`-x [${RESOLVER.v6}]:8081 http://good.test`), '');
  t.equal((await host.run(`grep -rqF "$(sed -n 2p ${mitmproxy.ca})" /etc/agentguard /var/lib/agentguard`)).code, 1);
  t.match(await host.json('agentguard status --json'), { externalProxy: null, featuresOff: { length: 0 } });
});
