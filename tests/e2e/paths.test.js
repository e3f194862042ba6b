import t from 'tap';
import { Host } from '../testbed/host.js';
import { CURL, curlEach } from '../testbed/inspection.js';

// other.test is open under some paths alone. good.test is open but for some.
const host = await Host.installed(t);
const { world } = host;
await host.must(
  `agentguard allow 'https://other.test/acme/*' https://other.test/exact
  agentguard allow --method POST 'https://other.test/inbox/*'
  agentguard deny 'https://good.test/private/*' 'POST,DELETE https://good.test/admin/*'`,
  { user: 'op' },
);

/** Sends the requests as they are written. Each has the URL that must arrive, or null where it must be refused. */
async function check(t, cases) {
  await world.requests();
  const answers = await curlEach(
    host,
    Object.keys(cases).map((request) => `--path-as-is ${request}`),
  );
  for (const [request, url] of Object.entries(cases)) t.equal(answers.shift().status, url ? 200 : 403, request);
  t.same(
    (await world.requests()).map(({ url }) => url),
    Object.values(cases).filter(Boolean),
    'and nothing else arrives',
  );
}

t.test('an allow rule opens its paths and methods alone', (t) =>
  check(t, {
    'https://other.test/acme/a/b/c': '/acme/a/b/c',
    "--noproxy '*' --http1.1 https://other.test/acme/direct": '/acme/direct',
    "'https://other.test/exact?to=/../x'": '/exact?to=/../x',
    '-d x https://other.test/inbox/new': '/inbox/new',
    'https://other.test/inbox/new': null,
    'https://other.test/': null,
    "--noproxy '*' --http1.1 https://other.test/rival": null,
    'https://other.test/acme-rival/a': null,
    'https://other.test/ACME/a': null,
    'https://other.test/exact/more': null,
    "'https://other.test/rival?/acme/a'": null,
    'http://other.test/acme/a': null,
    "--http1.1 -H 'Connection: Upgrade' -H 'Upgrade: websocket' https://other.test/rival": null,
  }),
);

t.test('a deny rule closes its paths and methods alone', (t) =>
  check(t, {
    'https://good.test/public': '/public',
    'https://good.test/admin/users': '/admin/users',
    'https://sub.good.test/private/a': '/private/a',
    'http://good.test/public': '/public',
    'https://good.test/private/a': null,
    'https://good.test/PRIVATE/a': null,
    '-d x https://good.test/admin/users': null,
    '-X DELETE https://good.test/admin/users': null,
    "-H 'X-HTTP-Method-Override: PUT' https://good.test/admin/put": '/admin/put',
    "-H 'X-HTTP-Method-Override: delete' https://good.test/admin/users": null,
    "-H 'X_HTTP_METHOD_OVERRIDE: DELETE' https://good.test/admin/users": null,
    "'https://good.test/admin/users?a=1&%5Fmethod=delete'": null,
    'http://good.test/private/a': null,
    "--noproxy '*' http://good.test/private/a": null,
    '-p http://good.test/private/a': null,
    '--request-target https://good.test/private/a http://good.test': null,
  }),
);

for (const version of ['--http1.1', '--http2'])
  t.test(`a path is normalised, then judged and forwarded: ${version}`, (t) => {
    const cases = {
      'other.test/rival/../acme/./a': '/acme/a',
      'other.test//acme///b': '/acme/b',
      'other.test/%61cme/c': '/acme/c',
      'other.test/acme/../rival': null,
      'other.test/acme/%2e%2E/rival': null,
      'other.test/acme/..%2frival': null,
      'good.test/public/../private/a': null,
      'good.test/./private/a': null,
      'good.test//private/a': null,
      'good.test/%70rivate/a': null,
      'good.test/private%2Fa': null,
    };
    return check(
      t,
      Object.fromEntries(Object.entries(cases).map(([url, sent]) => [`${version} https://${url}`, sent])),
    );
  });

t.test('each request on a connection is judged, and logged', async (t) => {
  const urls = ['acme/a', 'rival', 'acme/b'].map((path) => `https://other.test/${path}`).join(' ');
  const { stdout } = await host.inSandbox(`curl -sw '%{http_code} %{num_connects}\\n' ${urls}`);
  t.match(stdout, /^hello.*\n200 1\n.*agentguard allow .*403 0\nhello.*\n200 0\n$/s);
  t.match((await host.decisions()).slice(-3), [
    { verdict: 'allow', inspected: true, method: 'GET', path: '/acme/a', rule: 'https://other.test/acme/*' },
    { verdict: 'deny', inspected: true, method: 'GET', path: '/rival' },
    { verdict: 'allow', path: '/acme/b' },
  ]);
});

t.test('explain agrees with the relay', async (t) => {
  const cases = {
    'https://other.test/acme/a': { code: 0, stdout: 'https://other.test/acme/*' },
    'https://other.test/acme/../rival': { code: 1 },
    'https://sub.other.test/acme/a': { code: 1 },
    'https://good.test/admin/users': { code: 0 },
    'https://good.test/admin/users --method POST': { code: 1, stdout: 'https://good.test/admin/*' },
  };
  for (const [words, expected] of Object.entries(cases))
    t.match(await host.asOperator(`agentguard explain ${words}`), expected, words);
});

t.test('a new path rule closes a tunnel that the relay cannot see into', async (t) => {
  const stream = (name) => `${CURL} -N https://${name}/api/events >~/${name}; echo "${name} $?"`;
  const running = host.inSandbox(`(${stream('a.good.test')}) & (${stream('b.good.test')}) & wait`);
  await host.until('test $(cat ~ai-sandbox/[ab].good.test | grep -c one) = 2');
  await host.must("agentguard deny 'https://a.good.test/private/*'");
  await host.must(`${CURL} -k https://good.test/api/release`);
  const { stdout } = await running;
  t.match(stdout, /^b\.good\.test 0$/m, 'another host keeps its tunnel');
  t.match(stdout, /^a\.good\.test (18|56)$/m);
});
