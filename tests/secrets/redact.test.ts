import t from 'tap';
import { redactBody, redactCommand, redactHeaders, redactQuery } from '../../src/secrets/redact.js';

t.test('queries', async (t) => {
  t.equal(redactQuery('/a?page=2&api%5Fk%65y=x&sig=y&author=z'), '/a?page=2&api%5Fk%65y=***&sig=***&author=z');
});

t.test('headers', async (t) => {
  t.same(redactHeaders(['Cookie', 'a=b', 'X-Own', 'c', 'Location', '/?code=d', 'Accept', 'e'], ['x-own']), [
    'Cookie',
    '***',
    'X-Own',
    '***',
    'Location',
    '/?code=***',
    'Accept',
    'e',
  ]);
});

t.test('bodies', async (t) => {
  const cases = {
    'user=me&password=x': 'user=me&password=***',
    '{"max_tokens":"5", "secret": "a\\"b"}': '{"max_tokens":"5", "secret": "***"}',
    '{"access_token":"cut sho': '{"access_token":"***',
    '{"url":"/?token=x","password":"a b","n":1}': '{"url":"/?token=***","password":"***","n":1}',
    '{"key":"a","sum":"1+1=2"}': '{"key":"***","sum":"1+1=2"}',
  };
  for (const [body, expected] of Object.entries(cases)) t.equal(redactBody(body), expected);
});

const redacted = (...words: string[]): string[] => redactCommand(words, [], false);

t.test('in a command, what follows a sensitive name', async (t) => {
  const cases = {
    'Authorization: Bearer needle': 'Authorization: Bearer ***',
    'https://a.test/?api_key=needle&page=2&TOKEN=needle': 'https://a.test/?api_key=***&page=2&TOKEN=***',
    'é DB_PASSWORD="needle" make\nx-api-key:needle': 'é DB_PASSWORD="***" make\nx-api-key:***',
    '{"client_secret": "needle", "max_tokens": 5}': '{"client_secret": "***", "max_tokens": 5}',
    '{"password":"two \\"words","n":1}': '{"password":"***","n":1}',
    'https://h/?sig=a&session=b&jwt=c&user[password]=d': 'https://h/?sig=***&session=***&jwt=***&user[password]=***',
    'Cookie: a=needle; b=needle': 'Cookie: ***',
    '--env=TOKEN=needle': '--env=TOKEN=***',
    '--pass=needle': '--pass=***',
    'https://me:p@ss@a.test/x': 'https://me:***@a.test/x',
    'https://x-access-token:needle@a.test/x': 'https://x-access-token:***@a.test/x',
    'https://needle@a.test/x': 'https://***@a.test/x',
  };
  for (const [word, expected] of Object.entries(cases)) t.same(redacted(word), [expected]);
});

t.test('the values of options, as words and in a script', async (t) => {
  const cases = {
    'tool --api-key needle --author=me': 'tool --api-key *** --author=me',
    'TOKEN=needle mistyped --token': 'TOKEN=*** mistyped --token',
    'curl -u me:needle h': 'curl -u me:*** h',
    '/usr/bin/curl h --user me:needle --proxy-user you:needle': '/usr/bin/curl h --user me:*** --proxy-user you:***',
    'curl -ume:needle -sSU me:needle': 'curl -ume:*** -sSU me:***',
    'curl -u needle: h': 'curl -u ***: h',
    'curl -b a=needle -bc=needle --cookie d=needle': 'curl -b a=*** -bc=*** --cookie ***',
  };
  for (const [line, expected] of Object.entries(cases)) {
    t.same(redacted(...line.split(' ')), expected.split(' '));
    t.same(redacted('sh', '-c', `cd x && ${line}`), ['sh', '-c', `cd x && ${expected}`]);
  }
  t.same(redacted(`ssh h "curl \\\n -u 'me:two words' -b 'a=1; b=2'"`), [
    `ssh h "curl \\\n -u 'me:***' -b 'a=***; b=***'"`,
  ]);
});

t.test('ordinary commands are left as they are', async (t) => {
  for (const line of [
    'git push -u origin main',
    'git checkout -b a=b',
    'git diff --exit-code HEAD',
    'git clone ssh://git@a.test:22/x',
    'docker run -u 1000:1000 --user 1:1 image',
    'sort -u file',
    'curl -b jar.txt -u me https://auth.example:8443/x',
    'curl h | docker run -u 1000:1000 image',
    'tool --key-file path',
  ]) {
    t.same(redacted(...line.split(' ')), line.split(' '));
    t.same(redacted(line), [line]);
  }
});

t.test('known values, whole or cut off', async (t) => {
  const values = ['sk-0123456789', '3456', '89-and-more', ''];
  t.same(redactCommand(['a sk-0123456789 b', 'sk-0123456789-and-more'], values, false), ['a *** b', '***']);
  t.same(redactCommand(['sk-01', 'x sk-01234567'], values, true), ['sk-01', 'x ***']);
  t.same(redactCommand(['x sk-01'], values, false), ['x sk-01']);
  t.same(redactCommand(['https://me:need'], [], true), ['https://me:***']);
  t.same(redactCommand([], values, true), []);
});

t.test('hostile input takes linear time', async (t) => {
  const pieces = [
    'a',
    'key',
    'key=',
    'key: ',
    'key="',
    '"',
    "' ",
    '\\',
    '://',
    '://a:',
    ':',
    '@',
    '-',
    '-s',
    ' ',
    '=',
    '%',
  ];
  const leads = ['', 'curl -u ', 'curl -b ', '--', 'https://', 'cookie:', 'key="', 'key: token'];
  // At sixteen times the size of a logged command, a quadratic pattern takes many seconds.
  const size = 128 * 1024;
  const slow = leads.flatMap((lead) =>
    pieces.filter((piece) => {
      const before = process.cpuUsage();
      redactCommand(['curl', lead + piece.repeat(size / piece.length)], ['aaaaaaab'], true);
      return process.cpuUsage(before).user > 1_000_000;
    }),
  );
  t.same(slow, []);
});
