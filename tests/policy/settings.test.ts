import t from 'tap';
import { parsePolicy } from '../../src/policy/file/policy-file.js';
import { changedSettings } from '../../src/policy/policy.js';

const settingsOf = (text) =>
  Object.fromEntries(changedSettings(parsePolicy(Buffer.from(`version: 1\n${text}`), 'policy').policy));

t.test('the short and long forms of each key', async (t) => {
  const cases = {
    'inspect:\naudit:\nupstreamCa:\nupstreamProxy:': {},
    'inspect: [A.test]': { inspect: ['a.test'] },
    'audit: [a.test]': { audit: { hosts: ['a.test'], maxBytes: 65536 } },
    'audit: {hosts: [a.test], maxBytes: 0}': { audit: { hosts: ['a.test'], maxBytes: 0 } },
    'upstreamCa: /a.pem': { upstreamCa: ['/a.pem'] },
    'upstreamCa: [/a.pem, /b.pem]': { upstreamCa: ['/a.pem', '/b.pem'] },
    'upstreamProxy: p.test:3128': { upstreamProxy: { url: 'http://p.test:3128', bypass: [] } },
    'upstreamProxy: {url: "HTTPS://p.test/", auth: LOGIN, ca: /a.pem, bypass: [a.test]}': {
      upstreamProxy: { url: 'https://p.test:443', auth: 'LOGIN', ca: '/a.pem', bypass: ['a.test'] },
    },
  };
  for (const [text, expected] of Object.entries(cases)) t.strictSame(settingsOf(text), expected, text);
});

t.test('a fault has its line and its cause', async (t) => {
  const cases = {
    'inspect: [https://a.test/x]': /:2: .*has a path/,
    'audit: {hosts: [a.test], maxBytes: 5000000}': /:2: .*maxBytes/,
    'upstreamCa: ca.pem': /:2: .*not a whole path/,
    'upstreamProxy: socks5://p.test:1080': /:2: .*not the URL of an HTTP proxy/,
    'upstreamProxy: http://me:hunter2@p.test': /^(?!.*hunter2).*:2: .*holds credentials/s,
  };
  for (const [text, message] of Object.entries(cases)) t.throws(() => settingsOf(text), { message }, text);
});
