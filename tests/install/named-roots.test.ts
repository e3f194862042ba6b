import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import { rootCertificates } from 'node:tls';
import t from 'tap';
import { namedRoots } from '../../src/install/enforce/named-roots.js';
import { EMPTY_POLICY } from '../../src/policy/policy.js';

// Whoever runs the tests, only a file named `open.pem` is in others' reach.
const { statSync } = fs;
t.capture(fs, 'statSync', (path, options) => {
  const stats = statSync(path, options);
  return stats && Object.assign(stats, { uid: path.endsWith('/open.pem') ? 1000 : 0, mode: stats.mode & ~0o022 });
});
const [ONE, TWO] = rootCertificates.slice(0, 2).map((pem) => `${new X509Certificate(pem)}`);
const directory = t.testdir();

function copyOf(content, name = 'ca.pem') {
  if (content !== undefined) fs.writeFileSync(`${directory}/${name}`, content);
  return namedRoots('default', { ...EMPTY_POLICY, upstreamCa: [`${directory}/${name}`] })[0].content;
}

t.test('the certificates are copied, and nothing else', async (t) => {
  t.equal(copyOf(`subject=One\n${ONE}-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n${TWO}`), ONE + TWO);
  t.equal(copyOf(`\ufeff${ONE.replaceAll('\n', '\r\n')}`), ONE, 'as Notepad saves it');
  t.equal(copyOf(new X509Certificate(ONE).raw), ONE, 'DER');
});

t.test('a file that cannot be trusted whole is refused', async (t) => {
  t.throws(() => copyOf(undefined, 'missing.pem'), { message: /is not a file/ });
  t.throws(() => copyOf(ONE, 'open.pem'), { message: /others than root can change/ });
  for (const content of ['', ONE + TWO.slice(0, 200)]) t.throws(() => copyOf(content), { message: /damaged/ });
});
