import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { serveOddCertificates } from '../testbed/content.js';
import { Host } from '../testbed/host.js';
import { CURL, curlEach, filesWith, masked, outsideStore, restartRelay, setSecret } from '../testbed/inspection.js';

const host = await Host.installed(t);
const { world } = host;
const TOKEN_URL = 'https://login.good.test/api/token';

const setOauth = (name, url, flags = '') =>
  setSecret(host, name, `refresh-${name}-1`, `--host good.test --token-url '${url}' ${flags}`);
const using = (name, path = '/') => `-H "Authorization: Bearer $${name}" 'https://good.test${path}'`;

/** Since the last call: each request for a token, and the credentials of each other request. */
const seen = async () =>
  (await world.requests()).map(({ url, headers }) =>
    url.startsWith('/api/token') ? 'refresh' : headers.authorization,
  );

t.test('many waiting requests share one refresh, and the sandbox sees no token', async (t) => {
  await host.must('echo password-of-the-robot >/root/client');
  await setOauth(
    'MANY',
    `${TOKEN_URL}?client&delay=500`,
    "--client-id robot --client-secret-file /root/client --scope 'read write'",
  );
  await host.must('rm /root/client');
  await host.inSandbox(`${CURL} --parallel --parallel-immediate ${using('MANY', '/[1-10]')}`);
  t.same(await seen(), ['refresh', ...Array(10).fill('Bearer access-MANY-1')]);
  const [{ text }] = await curlEach(host, [using('MANY', '/api/reflect')]);
  t.equal(text, `Bearer ${masked('access-MANY-1')}\n/api/reflect\n`);
  t.same(await seen(), ['Bearer access-MANY-1'], 'a fresh token is used again');
});

t.test('a token is refreshed ahead of its expiry, and the rotated one outlasts the relay', async (t) => {
  const LIFETIME = 3;
  await setOauth('BRIEF', `${TOKEN_URL}?lifetime=${LIFETIME}`);
  // Just into the last fifth. A slow machine can only make the second request later, when it is due all the more.
  await host.inSandbox(`${CURL} ${using('BRIEF')}; sleep ${LIFETIME * 0.81}; ${CURL} ${using('BRIEF')}`);
  await host.until('grep -r refresh-BRIEF-3 /var/lib/agentguard/secrets');
  const [first, second, ...later] = await seen();
  t.same([first, second], ['refresh', 'Bearer access-BRIEF-1']);
  t.match(later.sort(), [/^Bearer access-BRIEF-[12]$/, 'refresh'], 'a request does not wait while its token holds');
  const FILE = '/var/lib/agentguard/secrets/default/BRIEF.token.json';
  t.same(await filesWith(host, 'refresh-BRIEF-3'), [FILE]);
  t.equal(await host.must(`stat -c %a ${FILE}`), '600\n');

  await Promise.all([restartRelay(host), sleep(LIFETIME * 1000)]);
  await seen();
  await curlEach(host, [using('BRIEF')]);
  t.same(await seen(), ['refresh', 'Bearer access-BRIEF-3']);
});

t.test('a failed refresh names its cause, and setting the secret again mends it', async (t) => {
  // The first token was spent, and the server repeats it in its error.
  await setOauth('MANY', TOKEN_URL);
  const [{ status, text }] = await curlEach(host, [using('MANY')]);
  t.same([status, await seen()], [502, ['refresh']]);
  t.match(text, /MANY.*invalid_grant/s);
  t.notMatch(text, 'refresh-MANY');
  await setSecret(host, 'MANY', 'refresh-MANY-7', `--host good.test --token-url ${TOKEN_URL}`);
  await curlEach(host, [using('MANY')]);
  t.same(await seen(), ['refresh', 'Bearer access-MANY-7']);
});

t.test('a refresh token travels over verified HTTPS alone', async (t) => {
  const plain = 'http://login.good.test/api/token';
  const refused = await host.run(`agentguard secret set PLAIN --host good.test --token-url ${plain}`, {
    input: 'refresh-PLAIN-1',
  });
  t.match(refused, { code: 2, stderr: /https/i });
  await serveOddCertificates(world);
  await setOauth('EXPIRED', 'https://expired.good.test/api/token');
  await setOauth('MOVED', `https://login.good.test/api/redirect?to=${plain}`);
  t.match(await curlEach(host, [using('EXPIRED'), using('MOVED')]), [
    { status: 502, text: 'CERT_HAS_EXPIRED' },
    { status: 502, text: '307' },
  ]);
  t.same(
    (await world.requests()).map(({ url }) => url),
    [`/api/redirect?to=${plain}`],
  );
});

t.test('the token host passes the address guard', async (t) => {
  await setOauth('INNER', 'https://private.good.test/api/token');
  t.match(await curlEach(host, [using('INNER')]), [{ status: 502, text: /private/ }]);
  t.same([await seen(), await world.forbiddenPackets()], [[], 0]);
  await host.must('agentguard allow --private private.good.test');
  await host.until(`sandbox-exec sh -c 'curl -f -H "Authorization: Bearer $INNER" https://good.test'`);
  t.same(await seen(), ['refresh', 'Bearer access-INNER-1']);
  t.ok((await world.forbiddenPackets()) > 0);
});

t.test('no token is written outside the store', async (t) => {
  const tokens = ['MANY', 'BRIEF', 'EXPIRED', 'MOVED', 'INNER'].flatMap((name) => [
    `refresh-${name}`,
    `access-${name}`,
  ]);
  const files = await filesWith(host, tokens.join('\n'));
  t.ok(files.length > 0);
  t.same(outsideStore(files), []);
  t.notMatch(await host.must('find /var/log/agentguard -type f -exec cat {} +'), 'password-of-the-robot');
});
