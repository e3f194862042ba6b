import t from 'tap';
import { GOOD, PRIVATE, RESOLVER } from '../testbed/addresses.js';
import { Host } from '../testbed/host.js';
import { startSquid } from '../testbed/peers.js';

const PASSWORD = 'c0rrect:h@rse battery';
const LOGIN = `alice:${PASSWORD}`;
const WRONG_LOGIN = 'alice:tr0ub4dor-and-3';
const KEY = 'key-0123456789abcdefghij';
const PLAIN = { url: 'http://proxy.corp.test:3128', auth: 'PROXY_LOGIN' };
const BUMPING = { ...PLAIN, url: 'http://proxy.corp.test:3129' };

const host = await Host.for(t);
const { world } = host;
// A company network: one private machine can be reached, and no resolver.
await host.must(`ip route flush dev eth0; ip -6 address flush dev eth0; ip -6 route flush dev eth0
  ip route add ${PRIVATE.v4} dev eth0; : >/etc/resolv.conf
  echo ${PRIVATE.v4} proxy.corp.test private.good.test >>/etc/hosts`);
const COMPANY = { inWorld: true, login: LOGIN, resolver: RESOLVER.v4, denies: ['banned.good.test'] };
const [squid, bumping] = await Promise.all([
  startSquid(host, { ...COMPANY, port: 3128 }),
  startSquid(host, { ...COMPANY, port: 3129, bumps: true }),
  host.install(),
]);

/** All that the sandbox and the operator were shown. */
const shown = [];
const noted = (result) => shown.push(result.stdout, result.stderr) && result;
const inSandbox = async (script) => noted(await host.inSandbox(script));
const fetched = async (args) => (await inSandbox(`curl -sS -m 10 ${args}`)).stdout;
const online = async (url) =>
  JSON.parse(noted(await host.run(`agentguard verify --json --online ${url}`)).stdout).probes.at(-1);
const setLogin = (input) => host.must('agentguard secret set PROXY_LOGIN --proxy', { user: 'op', input });

async function chainThrough(upstreamProxy) {
  const policy = { version: 1, allow: ['good.test', 'good.test:7000'], private: ['private.good.test'], upstreamProxy };
  await host.must('cat >/etc/agentguard/policy.yaml; agentguard sync 2>&1', { input: JSON.stringify(policy) });
  await world.arrivals();
}

const secretArrives = async (t) => {
  await inSandbox('curl -sS -m 10 "https://api.good.test/?key=$API_KEY"');
  t.same(await world.arrivals('http'), [`api.good.test/?key=${KEY}`], 'the server gets the real key');
};

t.test('without the proxy, nobody gets out', async (t) => {
  await host.asOperator(`curl -m 2 http://${GOOD.v4}; dig +tries=1 +time=1 @${RESOLVER.v4} good.test`);
  await fetched('https://good.test');
  t.same(await world.arrivals(), []);
});

t.test('through a proxy that demands a password', async (t) => {
  await setLogin(LOGIN);
  await chainThrough(PLAIN);
  t.equal(await fetched('https://good.test http://good.test/plain'), 'hello from good.test\n'.repeat(2));
  t.equal(
    await fetched("--noproxy '*' https://a.good.test http://a.good.test"),
    'hello from a.good.test\n'.repeat(2),
    'and for a program that ignores the variables',
  );
  const connect = 'bash /usr/local/lib/agentguard/templates/connect.sh';
  t.equal((await inSandbox(`head -1 < <(${connect} good.test 7000 < <(echo ssh; sleep 30))`)).stdout, 'ssh\n');
  const log = await squid.log();
  t.match(log, /CONNECT good\.test:443 alice/);
  t.match(log, /GET http:\/\/good\.test\/plain alice/);
  t.equal((await host.asOperator('agentguard explain https://good.test')).code, 0);
});

t.test('the policy still decides, and the proxy is no way round it', async (t) => {
  await world.arrivals();
  const direct = (who) => `curl -s -m 5 -x ${PRIVATE.v4}:3128 -U '${LOGIN}' http://other.test/${who}`;
  await host.asOperator(direct('control'));
  await host.inSandbox(direct('leak'));
  await fetched('https://other.test/leak http://other.test/leak');
  t.same(await world.arrivals('http'), ['other.test/control']);
  t.notMatch(await squid.log(), /leak|other\.test:443/, 'the proxy does not hear of what is denied');
});

t.test("the proxy's own refusal is told as such", async (t) => {
  t.match(await online('https://banned.good.test'), { status: 'fail', detail: /upstream proxy answered 403/ });
  t.same(await world.arrivals('http'), []);
});

t.test('a secret is swapped in on the way', async (t) => {
  await host.must('agentguard secret set API_KEY --host api.good.test --in-url', { input: KEY });
  await secretArrives(t);
  t.notMatch(await squid.log(), KEY);
});

t.test('a host on the bypass list is reached directly', async (t) => {
  await chainThrough({ ...PLAIN, bypass: ['private.good.test'] });
  t.equal(await fetched('https://private.good.test'), 'hello from private.good.test\n');
  t.match(await fetched('http://private.good.test/headers'), /^(?!.*proxy-authorization)\["Host"/i);
  t.notMatch(await squid.log(), 'private.good.test');
});

t.test('a wrong password is named as the cause', async (t) => {
  await setLogin(WRONG_LOGIN);
  await world.arrivals();
  const cause = /does not accept the login in the secret PROXY_LOGIN/;
  t.match(await fetched('http://good.test'), cause);
  // curl shows no more of a refused tunnel than its status.
  for (const url of ['https://good.test', 'http://good.test'])
    t.match(await online(url), { code: 'online', status: 'fail', detail: cause }, url);
  t.match(await inSandbox('curl -sS https://good.test'), { stdout: /^$/, stderr: /502/ });
  t.same(await world.arrivals('http'), []);
  await setLogin(LOGIN);
  t.equal(await fetched('https://good.test'), 'hello from good.test\n');
});

t.test('through a proxy that opens TLS', async (t) => {
  await chainThrough(BUMPING);
  t.equal((await inSandbox('curl -sS https://good.test')).code, 60, 'the sandbox does not trust it unasked');
  t.match(await fetched('"https://api.good.test/?key=$API_KEY"'), /SELF_SIGNED_CERT_IN_CHAIN/, 'nor does the relay');
  t.same(await world.arrivals('http'), []);

  await host.must(`install -m 644 ${bumping.ca} /etc/agentguard/company-ca.pem`);
  await chainThrough({ ...BUMPING, ca: '/etc/agentguard/company-ca.pem' });
  await secretArrives(t);
  t.match(await inSandbox('curl -v https://good.test/seen'), { stdout: /^hello/, stderr: /issuer: CN=peer/ });
  t.match(await bumping.log(), /GET https:\/\/good\.test\/seen/);
  t.equal((await host.run('agentguard verify --online https://good.test')).code, 0);

  await chainThrough(BUMPING);
  t.equal((await inSandbox('curl -sS https://good.test')).code, 60, 'the trust goes with the setting');
});

t.test('a proxy that is down is named as the cause', async (t) => {
  await bumping.stop();
  t.match(await fetched('http://good.test'), /proxy\.corp\.test:3129/);
});

t.test('the password is in no log, message or public file', async (t) => {
  const values = [LOGIN, WRONG_LOGIN].flatMap((login) => [login.replace('alice:', ''), btoa(login)]);
  await inSandbox('env');
  noted(await host.asOperator('for what in status logs "policy show" "secret list"; do agentguard $what --json; done'));
  t.same(
    values.filter((value) => shown.join().includes(value)),
    [],
  );
  const places = '/var/log /etc/agentguard /var/lib/agentguard /run/agentguard';
  const { stdout } = await host.run(`grep -rlsF -D skip -f - ${places}`, { input: values.join('\n') });
  t.match(stdout, /^\S+\/secrets\/default\/PROXY_LOGIN\.json\n$/, 'only the store has it');
  t.not((await host.asOperator(`cat ${stdout}`)).code, 0);
});
