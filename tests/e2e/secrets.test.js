import { createHash } from 'node:crypto';
import t from 'tap';
import { HTTP2_PORT } from '../testbed/addresses.js';
import { publishRepository, serveOddCertificates } from '../testbed/content.js';
import { Host } from '../testbed/host.js';
import {
  CURL,
  curlEach,
  filesWith,
  masked,
  newValue,
  outsideStore,
  readHeld,
  restartRelay,
  runEach,
  setPolicy,
  setSecret,
} from '../testbed/inspection.js';

const host = await Host.installed(t);
const { world } = host;
const [VALUE, URL_VALUE, GIT_VALUE, TYPED, RENEWED] = Array.from({ length: 5 }, newValue);
const BEARER = '-H "Authorization: Bearer $TOKEN"';
const HTTP2 = `good.test:${HTTP2_PORT}`;
const BAD_CERTIFICATES = {
  'expired.good.test': 'CERT_HAS_EXPIRED',
  'wrong.name.good.test': 'ERR_TLS_CERT_ALTNAME_INVALID',
  'company.good.test': 'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
};
const POLICY = {
  allow: ['good.test', 'other.test', 'good.test:8443', HTTP2],
  inspect: ['listed.good.test', 'good.test:8443'],
};
await setPolicy(host, POLICY);
const hosts = ['good.test', HTTP2, ...Object.keys(BAD_CERTIFICATES)].map((name) => `--host ${name}`).join(' ');
await setSecret(host, 'TOKEN', `${VALUE}\n`, `${hosts} --header X-Custom`);
await setSecret(host, 'URL_KEY', URL_VALUE, '--host url.good.test --in-url');
const PLACEHOLDER = (await host.inSandbox('printf %s "$TOKEN"')).stdout;

/** What the world receives of these requests. */
async function arrivalsOf(requests) {
  await world.requests();
  await curlEach(host, requests);
  return world.requests();
}
const credentialsOf = async (...requests) => (await arrivalsOf(requests)).map(({ headers }) => headers.authorization);

t.test('the sandbox holds a placeholder, and only root can read the value', async (t) => {
  t.match(PLACEHOLDER, /^agentguard-placeholder-\S+$/);
  const files = await filesWith(host, VALUE);
  t.same(outsideStore(files), []);
  const read = `cat ${files[0]}`;
  t.match(await host.must(read), VALUE);
  for (const { code, stdout } of [await host.asOperator(read), await host.inSandbox(read)])
    t.same({ code, stdout }, { code: 1, stdout: '' });
  // As someone with no sudo to fall back on.
  await host.must('mv /etc/sudoers.d/10-op /root');
  const lists = await host.asOperator('agentguard secret list; agentguard secret list --json');
  await host.must('mv /root/10-op /etc/sudoers.d');
  t.match(lists, { code: 0, stdout: /TOKEN.*good\.test.*"TOKEN"/s });
  t.notMatch(lists.stdout, VALUE);
});

t.test('it is swapped in credential headers, and nowhere else', async (t) => {
  const swapped = ['x-api-key', 'api-key', 'x-goog-api-key', 'private-token', 'x-auth-token', 'x-custom'];
  const kept = ['user-agent', 'referer', 'x-comment'];
  const flags = [...swapped, ...kept].map((name) => `-H "${name}: $TOKEN"`).join(' ');
  await world.requests();
  const [{ text }] = await curlEach(host, [
    `${BEARER} ${flags} -d "$TOKEN" "https://good.test/api/digest?q=$TOKEN"`,
    '-u "me:$TOKEN" https://good.test',
    '-u "$TOKEN:" https://good.test',
  ]);
  const [{ headers, url }, ...basic] = await world.requests();
  t.equal(headers.authorization, `Bearer ${VALUE}`);
  for (const name of swapped) t.equal(headers[name], VALUE, name);
  for (const name of kept) t.equal(headers[name], PLACEHOLDER, name);
  t.equal(url, `/api/digest?q=${PLACEHOLDER}`);
  t.equal(text.trim(), createHash('sha256').update(PLACEHOLDER).digest('hex'), 'the body');
  t.same(
    basic.map(({ headers }) => atob(headers.authorization.slice(6))),
    [`me:${VALUE}`, `${VALUE}:`],
  );
  t.match((await host.decisions()).at(-1), { inspected: true, method: 'GET', path: '/', secrets: ['TOKEN'] });
});

t.test('with --in-url, in the URL too', async (t) => {
  await world.requests();
  const [, echo] = await curlEach(host, [
    '"https://url.good.test/bot$URL_KEY/send"',
    '"https://url.good.test/api/reflect?q=$URL_KEY"',
  ]);
  t.same(
    (await world.requests()).map(({ url }) => url),
    [`/bot${URL_VALUE}/send`, `/api/reflect?q=${URL_VALUE}`],
  );
  t.equal(echo.text, `\n/api/reflect?q=${masked(URL_VALUE)}\n`);
});

t.test('anywhere else gets the placeholder', async (t) => {
  const elsewhere = [
    'http://good.test',
    '-p http://good.test',
    "--noproxy '*' http://good.test",
    'https://sub.good.test',
    'https://other.test',
    'https://good.test:8443',
    'https://url.good.test',
    'https://listed.good.test/misplaced',
  ];
  const [control, ...rest] = await credentialsOf(
    ...['https://good.test', ...elsewhere].map((request) => `${BEARER} ${request}`),
  );
  t.equal(control, `Bearer ${VALUE}`);
  for (const request of elsewhere) t.equal(rest.shift(), `Bearer ${PLACEHOLDER}`, request);
  const decisions = await host.decisions();
  t.match(
    decisions.find(({ path }) => path === '/misplaced'),
    { host: 'listed.good.test', warning: 'misplaced-placeholder' },
  );
  t.same(
    decisions.filter(({ secrets, warning }) => secrets && warning),
    [],
    'its own host draws no warning',
  );
});

t.test('a placeholder in a body for another host draws a warning', async (t) => {
  // A server that answered without reading might never be sent the body.
  await curlEach(
    host,
    ['listed.good.test/echo?in-body', 'good.test/echo?own-body'].map((url) => `-d "note=$TOKEN" https://${url}`),
  );
  const warned = (await host.decisions()).filter(({ path, warning }) => warning && path?.endsWith('-body'));
  t.match(warned, [{ path: '/echo?in-body', reason: 'warning', warning: 'misplaced-placeholder', count: 0 }]);
  t.equal(warned.length, 1);
});

t.test('-e of what looks like a key draws a hint, which does not repeat it', async (t) => {
  const passed = `-e A=sk-${'x'.repeat(20)} -e MY_TOKEN -e NODE_ENV=production -e SORT_KEY=name -e B_KEY=${PLACEHOLDER}`;
  const { code, stderr } = await host.asOperator(`MY_TOKEN=${'x'.repeat(20)} sandbox-exec ${passed} true`);
  t.equal(code, 0);
  t.same(stderr.match(/(?<=agentguard secret set )\w+/g), ['A', 'MY_TOKEN']);
  t.notMatch(stderr, 'xxx');
});

t.test('a redirect does not take it along', async (t) => {
  for (const to of ['https://other.test/', 'https://listed.good.test/', 'http://good.test/']) {
    const request = `--location-trusted ${BEARER} 'https://good.test/api/redirect?to=${to}'`;
    t.same(await credentialsOf(request), [`Bearer ${VALUE}`, `Bearer ${PLACEHOLDER}`], to);
  }
});

t.test('a server with a bad certificate gets nothing, and the client is told why', async (t) => {
  await serveOddCertificates(world);
  const urls = Object.keys(BAD_CERTIFICATES).map((name) => `https://${name}`);
  await world.requests();
  await host.must(`${CURL} -k ${urls.join(' ')}`);
  t.equal((await world.requests()).length, urls.length, 'a client that does not check reaches them');
  const answers = await curlEach(
    host,
    urls.map((url) => `-k ${BEARER} ${url}`),
  );
  t.match(
    answers,
    Object.values(BAD_CERTIFICATES).map((text) => ({ status: 502, text })),
  );
  t.same(await world.requests(), []);
});

t.test('a request must name the host of its connection', async (t) => {
  const requests = ['--http1.1', '--http2'].flatMap((version) =>
    [
      "-H 'Host: other.test' https://good.test",
      "-H 'Host: good.test:8443' https://good.test",
      "-H 'Host: good.test' https://listed.good.test",
      "-H 'Host: other.test' --noproxy '*' https://good.test",
    ].map((request) => `${version} ${BEARER} ${request}`),
  );
  requests.push(`--http1.1 ${BEARER} --request-target https://other.test/ https://good.test`);
  await world.requests();
  const answers = await curlEach(host, requests);
  t.same(await world.requests(), []);
  for (const request of requests) t.match(`${answers.shift().status}`, /^4\d\d$/, request);
  t.ok((await host.decisions()).some(({ reason, host }) => reason === 'name-mismatch' && host === 'other.test'));
  t.same(
    await credentialsOf(`${BEARER} -H 'Host: GOOD.test:443' https://good.test`),
    [`Bearer ${VALUE}`],
    'however spelt',
  );
});

t.test('an echo of the value is masked', async (t) => {
  const echo = `Bearer ${masked(VALUE)}`;
  const cases = ['good.test', HTTP2].flatMap((name) =>
    ['', 'gzip', 'deflate', 'br'].map(
      (encoding) => (path) => `--compressed ${BEARER} 'https://${name}${path}?encoding=${encoding}'`,
    ),
  );
  const whole = await curlEach(
    host,
    cases.map((at) => `-i --suppress-connect-headers ${at('/api/reflect')}`),
  );
  const split = await runEach(
    host,
    cases.map((at) => readHeld(at('/api/split'))),
  );
  for (const at of cases) {
    const [head, body] = whole.shift().text.split('\r\n\r\n');
    t.same([/^x-seen: (.*)/im.exec(head)?.[1], body.split('\n')[0]], [echo, echo], at('/api/reflect'));
    t.equal(split.shift(), `first\n${echo}\n`, at('/api/split'));
  }
  const [{ text }] = await curlEach(host, ['-u "me:$TOKEN" https://good.test/api/reflect']);
  const [encoded, decoded] = text.split('\n');
  t.match(encoded, /^Basic .{0,8}\*{40,}.{0,4}$/, 'as the base64 of Basic');
  t.equal(decoded, `me:${masked(VALUE)}`);
});

t.test('git clones, pushes and fetches with no credential helper', async (t) => {
  await publishRepository(world);
  world.demand('/project.git/', 'authorization', `Basic ${btoa(`x-access-token:${GIT_VALUE}`)}`);
  const CLONE = 'export GIT_TERMINAL_PROMPT=0; git clone -q https://git.good.test/project.git';
  t.match(await host.inSandbox(CLONE), { code: 128, stderr: /Username/ }, 'the server demands a token');
  await setSecret(host, 'GIT_TOKEN', GIT_VALUE, '--host git.good.test --git');
  // Over git's buffer of 1 MiB, so that it probes first and then sends chunks.
  const work = `set -e; ${CLONE} first; ${CLONE} second; cd first; head -c 2000000 /dev/urandom >large; git add large
    git -c user.name=agent -c user.email=agent@example.com commit -qm 'from the sandbox'; git push -q
    cd ../second; git fetch -q; git log -1 --format=%s origin/main`;
  t.match(await host.inSandbox(work), { code: 0, stdout: 'from the sandbox' });
  t.equal((await world.run('git -C project.git log -1 --format=%s')).stdout, 'from the sandbox\n');
  t.same(await credentialsOf('https://git.good.test/settings'), [undefined], "a request that is not git's gets none");

  world.demand('/project.git/', 'authorization', `Basic ${btoa(`oauth2:${GIT_VALUE}`)}`);
  await setSecret(host, 'GIT_TOKEN', GIT_VALUE, '--host git.good.test --git --git-user oauth2');
  t.match(await host.inSandbox(`${CLONE} third`), { code: 0 }, '--git-user');
});

t.test('audit records the chosen hosts, redacted and capped', async (t) => {
  const AUDIT = '/var/log/agentguard/audit.jsonl';
  t.equal((await host.run(`cat ${AUDIT}`)).stdout, '', 'nothing until it is asked for');
  await setPolicy(host, { ...POLICY, audit: { hosts: ['=good.test', 'other.test'], maxBytes: 200 } });
  const answers = await curlEach(host, [
    'https://listed.good.test/unchosen',
    "-d 'a prompt' https://other.test/echo",
    `--compressed ${BEARER} 'https://good.test/api/reflect?encoding=gzip'`,
    "-H 'Authorization: Bearer own-bearer' -H 'Cookie: own=own-cookie' 'https://good.test/api/login?access_token=own-query&page=2'",
    `-d ${'x'.repeat(5000)} https://good.test/echo`,
  ]);
  t.equal(answers.at(-1).text.length, 5000, 'the cap is on the record alone');
  await host.until(`test $(wc -l <${AUDIT}) -ge 4`);
  const text = await host.must(`cat ${AUDIT}`);
  const [prompt, reflected, login, long, ...others] = text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  t.match(prompt, {
    method: 'POST',
    host: 'other.test',
    path: '/echo',
    status: 200,
    request: { body: 'a prompt' },
    response: { body: 'a prompt' },
  });
  t.notOk(prompt.request.truncated);
  t.match(reflected.response.body, /^Bearer .*\n\/api\/reflect/);
  t.match(login, { path: /page=2/, response: { body: 'welcome' } });
  for (const { body, truncated } of [long.request, long.response]) t.same([body, truncated], ['x'.repeat(200), true]);
  t.same(others, []);
  t.match(
    (await host.decisions()).findLast(({ path }) => path?.startsWith('/api/login')).path,
    /^\/api\/login\?access_token=.*&page=2$/,
  );
  t.notMatch(
    await host.must('find /var/log/agentguard -type f -exec cat {} +'),
    /own-bearer|own-cookie|own-query|cookie-from-the-server/,
  );
  t.equal((await host.inSandbox(`cat ${AUDIT}`)).code, 1);
  t.equal((await host.run(`cat ${AUDIT}`, { user: 'stranger' })).code, 1);
});

t.test('no log has a value, even one that the sandbox came by and sent itself', async (t) => {
  await curlEach(host, [
    `-H 'X-Note: ${VALUE}' -d 'known ${VALUE}' 'https://good.test/came-by/${VALUE}?q=${VALUE}'`,
    // The cap falls inside the value.
    `-d '${'y'.repeat(170)}${VALUE}' https://good.test/echo`,
    `${BEARER} https://good.test/reset`,
    '"https://url.good.test/reset?q=$URL_KEY"',
  ]);
  // A launch's command is cut somewhere inside the value in one of these.
  for (const shift of [0, 13, 26]) await host.inSandbox(`: ${'z'.repeat(shift)} ${`${VALUE} `.repeat(300)}`);
  await host.until('grep yyyy /var/log/agentguard/audit.jsonl');
  t.same(
    (await filesWith(host, '/came-by/')).sort(),
    ['audit', 'decisions', 'launches/default'].map((name) => `/var/log/agentguard/${name}.jsonl`),
  );
  const forms = [VALUE.slice(0, 25), URL_VALUE, GIT_VALUE, btoa(`me:${VALUE}`), btoa(`x-access-token:${GIT_VALUE}`)];
  t.same(outsideStore(await filesWith(host, forms.join('\n'))), []);
});

t.test('a value that could not be a credential is refused', async (t) => {
  for (const input of ['short', 'two\nlines of it'])
    t.equal((await host.run('agentguard secret set BAD --host good.test', { input })).code, 2, JSON.stringify(input));
  t.equal((await host.inSandbox('printenv BAD')).code, 1);
});

t.test('an operator types a value unseen, for subdomains, and it allows nothing', async (t) => {
  const tmux = (command) => host.must(`tmux ${command}`, { user: 'op' });
  await tmux('new-session -d -x 200 bash --norc');
  await tmux(
    `send-keys 'clear; agentguard secret set TYPED --host "*.good.test" --host evil.test; echo "ended with $?"' Enter`,
  );
  await host.until("tmux capture-pane -p | grep -v 'secret set' | grep TYPED", { user: 'op' });
  await tmux(`send-keys ${TYPED} Enter`);
  await host.until("tmux capture-pane -p | grep 'ended with [0-9]'", { user: 'op' });
  const screen = await tmux('capture-pane -p');
  t.match(screen, /agentguard allow .*evil\.test.*ended with 0/s);
  t.notMatch(screen, TYPED);
  const to = (name) => `-H "Authorization: $TYPED" https://${name}`;
  t.match(await credentialsOf(to('sub.good.test'), to('good.test'), to('evil.test')), [
    TYPED,
    /^agentguard-placeholder-/,
  ]);
  t.equal(await world.forbiddenPackets(), 0);
});

t.test('a running agent gets a new value, which outlasts the relay and the install', async (t) => {
  const request = `-H 'Authorization: ${PLACEHOLDER}' https://good.test`;
  await setSecret(host, 'TOKEN', RENEWED, '--host good.test');
  t.same(await credentialsOf(request), [RENEWED], 'under the same placeholder');
  await restartRelay(host);
  t.same(await credentialsOf(request), [RENEWED], 'after a restart');
  await host.must('agentguard rollback');
  await host.install();
  t.same(await credentialsOf(`${BEARER} https://good.test`), [`Bearer ${RENEWED}`], 'after a rollback and an install');

  await host.must('agentguard secret remove TOKEN');
  t.same(await credentialsOf(request), [PLACEHOLDER], 'until it is removed');
  t.equal((await host.inSandbox('printenv TOKEN')).code, 1);
  t.same(await filesWith(host, `${VALUE}\n${RENEWED}`), []);
});
