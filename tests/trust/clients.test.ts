// Each TLS library builds a path in its own way. Debian's git stands for GnuTLS.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { rootCertificates } from 'node:tls';
import t from 'tap';
import { FILE_MARK } from '../../src/host/files/marks.js';
import { createAuthority, issueLeaf, rotateAuthority } from '../../src/trust/authority.js';
import { javaStore } from '../../src/trust/java-store.js';
import { shell } from '../testbed/shell.js';

const now = new Date();
const directory = t.testdir({
  'Get.java': `class Get { public static void main(String[] args) throws Exception {
    System.out.print(((java.net.HttpURLConnection) new java.net.URL(args[0]).openConnection()).getResponseCode()); } }`,
});
const inDirectory = (script: string) => shell(`cd ${directory}; ${script}`);
const generations = [await createAuthority(now)];
while (generations.length < 7) generations.push(await rotateAuthority(generations.at(-1), now));

const leaf = await issueLeaf(generations[6], { host: '127.0.0.1', isAddress: true }, now);
const server = createServer(leaf, (_, response) => response.setHeader('connection', 'close').end());
await once(server.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => server.close());
const url = `https://127.0.0.1:${server.address().port}/`;
await inDirectory('javac Get.java');

const CLIENTS = {
  git: `GIT_SSL_CAINFO=$PWD/ca.pem git -C / ls-remote ${url}`,
  curl: `curl -sS --noproxy '*' --cacert ca.pem ${url}`,
  Python: `SSL_CERT_FILE=ca.pem python3 -c 'import http.client, ssl; tls = ssl.create_default_context(); tls.verify_flags |= ssl.VERIFY_X509_STRICT
http.client.HTTPSConnection("127.0.0.1", ${server.address().port}, context=tls).connect()'`,
  Node: `NODE_EXTRA_CA_CERTS=ca.pem ${process.execPath} -e 'https.get("${url}").end().on("response", (r) => r.resume())'`,
  Java: `java -Djavax.net.ssl.trustStore=ca.p12 Get ${url}`,
};

for (const [name, command] of Object.entries(CLIENTS)) {
  t.test(`${name} needs one CA of the last six`, async (t) => {
    const trusting = (generation: number) => {
      const { certificate } = generations[generation];
      writeFileSync(`${directory}/ca.pem`, certificate);
      writeFileSync(`${directory}/ca.p12`, javaStore([certificate]));
      return inDirectory(command);
    };
    for (const generation of [6, 5, 3, 1])
      t.hasStrict(await trusting(generation), { code: 0, stderr: '' }, `CA ${generation}`);
    t.match(await trusting(0), { stderr: /certificate|trust anchors/ });
  });
}

t.test('the Java store holds every root, with no password, and carries the mark', async (t) => {
  const certificates = [generations[0].certificate, ...rootCertificates];
  const store = javaStore(certificates);
  t.ok(store.equals(javaStore(certificates)), 'the same bytes each time');
  t.ok(store.subarray(0, 512).includes(FILE_MARK));
  writeFileSync(`${directory}/all.p12`, store);
  const { stdout } = await inDirectory('keytool -list -keystore all.p12');
  t.equal(stdout.match(/trustedCertEntry/g).length, certificates.length);
});
