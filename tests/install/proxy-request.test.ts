import { X509Certificate } from 'node:crypto';
import t from 'tap';
import { locateProxy, parseProxyAddress, parseProxyCa } from '../../src/install/survey/proxy-request.js';
import { createAuthority } from '../../src/trust/authority.js';

t.test("a proxy's address", async (t) => {
  t.same(parseProxyAddress('HTTP://Proxy.test:80/'), { host: 'proxy.test', port: 80 });
  t.same(await locateProxy('[0::1]:3128'), { address: '::1', port: 3128 });
  t.same(await locateProxy('[::ffff:127.0.0.1]:3128'), { address: '127.0.0.1', port: 3128 });
  for (const text of ['', 'proxy.test', '::1:3128', 'proxy.test:0', 'proxy.test:65536', 'proxy.test:1/a', '[1]:1'])
    t.throws(() => parseProxyAddress(text), /is not a proxy's address/, text);
  t.throws(() => parseProxyAddress('https://proxy.test:1'), /not a plain HTTP proxy/);
  t.throws(() => parseProxyAddress('http://me:hunter2@proxy.test:1'), /^(?!.*hunter2).*credentials/);
  for (const text of ['0.0.0.0:3128', '[fe80::1]:3128', '127.97.103.1:1'])
    await t.rejects(locateProxy(text), /cannot be a proxy/, text);
});

t.test("a proxy's CA", async (t) => {
  const now = new Date();
  const { key, certificate } = await createAuthority(now);
  const parsed = new X509Certificate(certificate);
  const read = (content: string | Buffer, at = now): string => parseProxyCa(Buffer.from(content), 'ca', at);
  t.equal(read(`${key}\n${certificate}`), `${parsed}`, 'without its key');
  t.equal(read(parsed.raw), `${parsed}`, 'from DER');
  for (const content of ['', key, `${certificate}\n${certificate.slice(0, 200)}`])
    t.throws(() => read(content), /no certificate, or a damaged one/);
  t.throws(() => read(certificate, new Date('2200-01-01')), /expired/);
});
