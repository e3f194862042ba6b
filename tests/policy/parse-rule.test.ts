import t from 'tap';
import { parseRule } from '../../src/policy/rules/parse-rule.js';

const SPELLINGS = {
  'GitHub.com.': 'github.com',
  ' api.example.com/ ': 'api.example.com',
  '=API.example.com': '=api.example.com',
  '.example.org': '*.example.org',
  '*.Bücher.example': '*.xn--bcher-kva.example',
  'API-*.example.net': 'api-*.example.net',
  'HTTPS://example.dev:443/': 'https://example.dev',
  'https://*.example.dev:8443': 'https://*.example.dev:8443',
  'git.example.com:022': 'git.example.com:22',
  '203.0.113.0/24:5432': '203.0.113.0/24:5432',
  '203.0.113.7/32': '203.0.113.7',
  '0xcb.0.0161.7': '203.0.113.7',
  '3405803783:22': '203.0.113.7:22',
  '2001:DB8:0::1': '2001:db8::1',
  '[2001:db8::]/32:22': '[2001:db8::]/32:22',
  '2001:db8::/32': '2001:db8::/32',
  '[::ffff:203.0.113.7]:22': '203.0.113.7:22',
  '*.githubusercontent.com': '*.githubusercontent.com',
  'GET =*.example.org': 'GET =*.example.org/*',
  'GET =gov.uk': 'GET =gov.uk/*',
  'example.org//1': 'example.org/%31',
  intranet: 'intranet',
};

const REFUSALS = [
  [/every host/, ['*', '*.*', '*:22', 'https://*']],
  [/anyone can register/, ['*.com', 'com', '.co.uk', 'api-*.com', 'github.*', 'a.*.com']],
  [/much of the internet/, ['0.0.0.0/0', '::/0', '128.0.0.0/1']],
  [/dot segment/, ['example.org/%2e']],
  [/bits set/, ['203.0.113.7/24']],
  [/this machine/, ['localhost:3000', '127.0.0.1', '[::1]:80', 'app.localhost']],
  [/port/, ['example.com:0', 'example.com:65536', 'example.com:80,443', 'example.com:']],
  [/scheme/, ['ssh://example.com']],
  [/pattern/, ['**.example.com', 'a*b*c*.example.com']],
  [
    /not a host name/,
    [
      '',
      'api..example.com',
      'a b.example',
      'a.example\nb.example',
      'a"b.example',
      "a';id'.example",
      '..',
      '$(id).example',
    ],
  ],
  [
    /not a host name/,
    ['user@example.com', 'exa%6dple.com', 'a\0.example', 'example.com?x', `${'a'.repeat(64)}.example`],
  ],
];

for (const [written, text] of Object.entries(SPELLINGS)) {
  t.equal(parseRule(written).text, text, `${written} is ${text}`);
  t.same(parseRule(text), parseRule(written), `${text} reads back as itself`);
}

for (const [cause, rules] of REFUSALS) {
  for (const rule of rules)
    t.throws(() => parseRule(rule), { message: cause, exitCode: 2 }, `${JSON.stringify(rule)} is refused`);
}

t.throws(() => parseRule('a\x1b[2J.example'), { message: /^[ -~]+$/ }, 'an error repeats no control character');
