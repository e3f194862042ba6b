import t from 'tap';
import { createAuthority } from '../../src/trust/authority.js';
import { authorityText } from '../../src/trust/stored.js';
import { CLI, Host, PACKAGE } from '../testbed/host.js';

const STATE = '/var/lib/agentguard';
const KEY = `${STATE}/ca.key`;
const BUNDLE = '/etc/agentguard/trust-bundle.pem';
const STORE = '/etc/agentguard/trust-store.p12';
const ROOTS = '/etc/ssl/certs/ca-certificates.crt';
const newRoot = (name) => `openssl req -x509 -newkey ed25519 -nodes -subj /CN=${name} -keyout /dev/null`;
// Names are plain text inside DER.
const isTrusted = (name) =>
  `grep -q ${name} ${STORE} && openssl crl2pkcs7 -nocrl -certfile ${BUNDLE} -outform DER | grep -q ${name}`;
const KILLED = CLI.replace(' ', ` --require ${PACKAGE}/tests/testbed/kill-at.cjs `);
const IS_SETTLED = `test -e ${STATE}/trust.seen && ! test -e /run/agentguard.lock`;

const host = await Host.for(t);
const clean = await host.snapshot();
await host.install();
const probe = async () =>
  (await host.json('agentguard verify --json')).probes.find(({ code }) => code === 'trust-bundle');
const current = () => host.must(`cat ${STATE}/ca.pem`);

/** Whether the stored chain leads from the stored CA to this one. */
async function isVouchedForBy(certificate) {
  const script = `cat >/run/old.pem; awk '/BEGIN CERT/ { n++ } n == 2' ${KEY} | openssl verify -x509_strict -CAfile /run/old.pem`;
  return (await host.run(`(${script}); code=$?; rm /run/old.pem; exit $code`, { input: certificate })).code === 0;
}

t.test('only root and the relay read the key', async (t) => {
  // A new key inherits this ACL.
  await host.must(`setfacl -m default:user:stranger:r ${STATE}; agentguard ca rotate; setfacl -k ${STATE}`);
  t.match(await host.must(`cat ${KEY}`, { user: 'egress-relay' }), 'PRIVATE KEY');
  for (const user of ['op', 'stranger', 'ai-sandbox'])
    t.match(await host.run(`cat ${KEY}`, { user }), { stdout: /^$/, stderr: 'Permission denied' }, user);
});

t.test('Java in the sandbox reads the store with no set-up', async (t) => {
  const source = `class Count { public static void main(String[] args) throws Exception {
    var factory = javax.net.ssl.TrustManagerFactory.getInstance("PKIX");
    factory.init((java.security.KeyStore) null);
    for (var root : ((javax.net.ssl.X509TrustManager) factory.getTrustManagers()[0]).getAcceptedIssuers())
      System.out.println(root.getSubjectX500Principal()); } }`;
  const { stdout } = await host.inSandbox('cat >Count.java; java Count.java', { input: source });
  t.match(stdout, 'CN=agentguard relay');
  t.equal(stdout.trimEnd().split('\n').length, Number(await host.must(`grep -c BEGIN ${BUNDLE}`)));
});

t.test('the daemon follows the system roots, even to a file that is older', async (t) => {
  await host.must(`{ cat ${ROOTS}; ${newRoot('added-root')}; } >/run/roots; touch -d 2001-01-01 /run/roots
    cp -p ${ROOTS} /run/earlier; mv /run/roots ${ROOTS}`);
  await host.until(isTrusted('added-root'));
  await host.must(`mv /run/earlier ${ROOTS}`);
  await host.until(`! grep -q added-root ${STORE} && ${IS_SETTLED}`);
  t.match(await host.asOperator('agentguard ca refresh'), { code: 0, stdout: 'are current' });
});

t.test("a proxy's CA is trusted for as long as its file is there", async (t) => {
  const files = [`${STATE}/external-ca.pem`, `${STATE}/profiles/default/proxy-ca.pem`];
  await host.must(`${newRoot('external-root')} >${files[0]}; ${newRoot('company-root')} >${files[1]}`);
  t.match(await host.must('agentguard ca refresh'), 'are rebuilt');
  t.equal((await host.run(`${isTrusted('external-root')} && ${isTrusted('company-root')}`)).code, 0);
  t.match(await host.run(`sed -i 2d ${files[0]}; agentguard ca refresh`), {
    code: 1,
    stderr: /external-ca.pem.*damaged/,
  });
  t.match(await probe(), { status: 'fail', detail: /external-ca.pem.*damaged/ });
  await host.must(`rm ${files[0]}; : >${files[1]}; agentguard ca refresh`);
  t.equal((await host.run(`grep -e external-root -e company-root ${STORE}`)).code, 1);
});

t.test("install trusts an external proxy's CA at once, and drops it with the proxy", async (t) => {
  // Whether the boundary holds with no proxy listening is not the question here.
  await host.run(`${newRoot('given-root')} >/run/given.pem
    ${CLI} install --external-proxy 127.0.0.1:3128 --proxy-ca /run/given.pem; rm /run/given.pem`);
  t.equal((await host.run(isTrusted('given-root'))).code, 0);
  await host.install('--no-external-proxy');
  t.equal((await host.run(`grep given-root ${STORE}`)).code, 1);
});

t.test('a rotation leaves neither the old key nor the old CA', async (t) => {
  const [old, key] = [await current(), (await host.must(`cat ${KEY}`)).split('\n')[3]];
  t.match(await host.asOperator('agentguard ca rotate'), { code: 0, stdout: 'running agents accept it' });
  const bundle = await host.must(`cat ${BUNDLE}`);
  t.same([bundle.includes(old), bundle.includes(await current())], [false, true]);
  t.ok(await isVouchedForBy(old));
  t.equal((await host.run(`grep -rF -- '${key}' ${STATE} /etc/agentguard`)).code, 1);
});

t.test('the daemon renews the CA a year before its end', async (t) => {
  const ageing = await createAuthority(new Date(Date.now() - (3650 - 365) * 86_400_000 + 3000));
  await host.must(`cat >${KEY}; agentguard ca refresh`, { input: authorityText(ageing) });
  await host.until(`openssl x509 -in ${BUNDLE} -checkend ${3000 * 86_400} && ${IS_SETTLED}`);
  t.ok(await isVouchedForBy(ageing.certificate));
});

t.test('a CA that is damaged is replaced, with a warning', async (t) => {
  t.match(await host.run(`sed -i 3d ${KEY}; agentguard ca refresh`), { code: 0, stderr: 'Restart the agents' });
  t.match(await host.must(`cat ${KEY}`), await current());
});

t.test('the daemon finishes a rotation that is killed', async (t) => {
  const old = await current();
  await host.until(`KILL_SERIES=kept ${KILLED} ca rotate; ! grep -qF -- '${old.split('\n')[1]}' ${KEY}`);
  await host.until(`! grep -qF -- '${old.split('\n')[1]}' ${BUNDLE} && ${IS_SETTLED}`);
  t.match(await host.must(`cat ${BUNDLE}`), await current());
  t.ok(await isVouchedForBy(old));
});

t.test('a rotation that is killed leaves the old bundle, and an install finishes it', async (t) => {
  await host.stop('keeper');
  const old = await current();
  await host.until(`KILL_SERIES=ca ${KILLED} ca rotate; ! grep -qF -- '${old.split('\n')[1]}' ${KEY}`);
  t.match(await host.must(`cat ${BUNDLE}`), old);
  t.ok(await isVouchedForBy(old));
  const { steps, verify } = await host.json(`${CLI} install --json`);
  t.match(`${steps.flatMap(({ actions }) => actions)}`, /^have the relay take up the CA.*trust-bundle.*trust-store/);
  t.equal(verify.status, 'pass');
});

t.test('the probe sees a key that others can read, and a store that has changed', async (t) => {
  await host.must(`setfacl -m user:op:r ${KEY}; echo >>${STORE}`);
  t.match(await probe(), { status: 'fail', detail: /ca.key is not egress-relay:root.*trust-store.p12 is out of date/ });
  await host.install();
  t.match(await host.asOperator(`cat ${KEY}`), { stderr: 'Permission denied' }, 'and install shuts it again');
});

t.test('after a rotation, the rollback script leaves nothing', async (t) => {
  await host.must('agentguard ca rotate; /usr/local/lib/agentguard/rollback --purge');
  t.same(await host.snapshot(), clean);
});

t.test('nor does the command', async (t) => {
  await host.install();
  await host.must('agentguard ca rotate; agentguard rollback --purge');
  t.same(await host.snapshot(), clean);
});
