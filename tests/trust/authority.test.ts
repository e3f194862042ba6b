import { spawnSync } from 'node:child_process';
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import t from 'tap';
import { type Authority, createAuthority, issueLeaf, rotateAuthority } from '../../src/trust/authority.js';
import { authorityText, parseAuthority, renewalOf } from '../../src/trust/stored.js';

const now = new Date();
const DAY = 86_400_000;
const directory = t.testdir();
const generations = [await createAuthority(now)];
while (generations.length < 7) generations.push(await rotateAuthority(generations.at(-1), now));

/** What OpenSSL at its strictest says of a leaf by `signer`, to a client that trusts `trusted` alone. */
async function verdict(signer: Authority, trusted: Authority, host = 'good.test', asked = host): Promise<string> {
  const isAddress = /^[\d.]+$|:/.test(host);
  writeFileSync(`${directory}/sent.pem`, (await issueLeaf(signer, { host, isAddress }, now)).cert);
  writeFileSync(`${directory}/trusted.pem`, trusted.certificate);
  const trust = '-no-CApath -no-CAstore -CAfile trusted.pem -untrusted sent.pem';
  const args = `verify -x509_strict -check_ss_sig -purpose sslserver -verify_${isAddress ? 'ip' : 'hostname'} ${asked} ${trust} sent.pem`;
  const { stdout, stderr } = spawnSync('openssl', args.split(' '), { cwd: directory, encoding: 'utf8' });
  return stdout + stderr;
}

const OK = 'sent.pem: OK\n';

t.test('a leaf is good for its host and no other', async (t) => {
  const [ca] = generations;
  for (const host of ['good.test', '203.0.113.7', '2001:db8::7', `${'a'.repeat(60)}.${'b'.repeat(60)}.test`])
    t.equal(await verdict(ca, ca, host), OK, host);
  t.match(await verdict(ca, ca, 'good.test', 'evil.test'), 'hostname mismatch');
  t.match(await verdict(ca, ca, '203.0.113.7', '203.0.113.8'), 'IP address mismatch');
});

t.test('after a rotation, the old CA or the new one is enough', async (t) => {
  const [old, next] = generations;
  t.equal(await verdict(next, old), OK);
  t.equal(await verdict(next, next), OK);
  t.match(await verdict(old, next), 'unable to get local issuer', 'and the old key is worth nothing to a new client');
  t.notMatch(authorityText(next), old.key);
});

t.test('after six, any but the first', async (t) => {
  const [first, ...later] = generations;
  const last = later.at(-1);
  for (const trusted of later) t.equal(await verdict(last, trusted), OK);
  t.match(await verdict(last, first), 'unable to get local issuer');
  t.equal(new Set(generations.map(({ key }) => key)).size, 7);
});

t.test('dates on both sides of 2050, where their form changes', async (t) => {
  const { certificate } = await createAuthority(new Date('2045-01-02T03:04:05Z'));
  t.hasStrict(new X509Certificate(certificate), {
    ca: true,
    validFrom: 'Jan  1 03:04:05 2045 GMT',
    validTo: 'Dec 31 03:04:05 2054 GMT',
  });
});

// One point in 256 looks like a nested value to node-forge, which must write it back as it was.
t.test('whatever its key, a leaf is signed and matches it', async (t) => {
  const [ca] = generations;
  const { publicKey } = new X509Certificate(ca.certificate);
  let sound = 0;
  for (let count = 0; count < 600; count++) {
    const { key, cert } = await issueLeaf(ca, { host: 'good.test', isAddress: false }, now);
    const leaf = new X509Certificate(cert);
    if (leaf.verify(publicKey) && leaf.checkPrivateKey(createPrivateKey(key))) sound++;
  }
  t.equal(sound, 600);
});

t.test('the key file', async (t) => {
  const ca = generations[2];
  const text = authorityText(ca);
  t.strictSame(parseAuthority(text, now), ca);
  t.ok(parseAuthority(text, new Date(renewalOf(ca).getTime() + 364 * DAY)), 'outlasts its renewal by a year');
  const unusable = {
    'a key alone': ca.key,
    'a later format': text.replace('format 1', 'format 2'),
    "another CA's key": authorityText({ ...ca, key: generations[0].key }),
    'a damaged chain': authorityText({ ...ca, chain: [ca.chain[0].replace('MII', 'AAA')] }),
    'an empty file': '',
  };
  for (const [name, content] of Object.entries(unusable)) t.equal(parseAuthority(content, now), undefined, name);
  t.equal(parseAuthority(text, new Date(now.getTime() + 3651 * DAY)), undefined, 'expired');
  t.equal(parseAuthority(text, new Date(now.getTime() - 2 * DAY)), undefined, 'made by a clock that was ahead');
});
