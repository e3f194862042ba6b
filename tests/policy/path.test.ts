import fc from 'fast-check';
import t from 'tap';
import { decide } from '../../src/policy/decide.js';
import { parsePolicy } from '../../src/policy/file/policy-file.js';
import { indexPolicy } from '../../src/policy/policy.js';
import { normalisePath } from '../../src/policy/rules/path.js';
import { holds } from '../testbed/properties.js';

t.test('a path has one spelling', async (t) => {
  const cases = {
    '/a/./b/../c': '/a/c',
    '//a///b/': '/a/b/',
    '/../..': '/',
    '/a/b/%2e%2E': '/a/',
    '/%61%2f%7e': '/a%2F~',
    '/a\\b#c%': '/a%5Cb%23c%25',
    '/caf\xc3\xa9': '/caf%C3%A9',
  };
  for (const [path, expected] of Object.entries(cases)) t.equal(normalisePath(path), expected, path);
  const paths = fc.array(fc.constantFrom(...'/ / . .. % %2e %2F %25 2 e a \\ ; \xe9'.split(' ')), { maxLength: 12 });
  const isSettled = (parts) => {
    const path = normalisePath(`/${parts.join('')}`);
    return normalisePath(path) === path && !/\/\/|\/\.\.?(\/|$)/.test(path);
  };
  await holds(t, fc.property(paths, isSettled), 2000);
});

const allow = ['https://a.test/acme/*', 'GET https://a.test/*.png', 'https://a.test/@scope/*', 'd.test'];
const deny = ['https://d.test/private/*', 'DELETE https://d.test/*'];
const policy = indexPolicy(parsePolicy(Buffer.from(JSON.stringify({ version: 1, allow, deny })), 'test').policy);

const REASONS = {
  'allow-rule': [
    'POST a.test/acme/a/b',
    'GET a.test/acme/a;v=1',
    'GET a.test/acme/what%3F',
    'HEAD a.test/img/a.png',
    'GET a.test/%40scope/a',
    'GET d.test/privateer',
  ],
  'path-not-allowed': [
    'GET a.test/acme',
    'GET a.test/ACME/a',
    'GET a.test/acme%2Fa',
    'GET a.test/acme/../b',
    'PUT a.test/a.png',
    'GET a.test/admin;.png',
    'GET a.test/admin%3f.png',
    'GET a.test/admin%00.png',
  ],
  'ambiguous-path': [
    'GET a.test/acme/..%2Fb',
    'GET a.test/acme/..;/b',
    'GET a.test/acme/%252e%252e/b',
    'GET d.test/a\\..\\b',
  ],
  'deny-rule': [
    'GET d.test/private',
    'GET d.test/Private/a',
    'GET d.test/private%2Fa',
    'GET d.test/%2570rivate/a',
    'GET d.test/private;x/a',
    'GET d.test/private./a',
    'DELETE d.test/',
  ],
  default: ['GET sub.a.test/acme/a'],
};

t.test('an allow rule must surely match, and a deny rule need only possibly', async (t) => {
  for (const [reason, requests] of Object.entries(REASONS)) {
    for (const text of requests) {
      const [, method, host, path] = /^(\S+) ([^/]+)(.*)$/.exec(text);
      const request = { method, path: normalisePath(path) };
      t.equal(decide(policy, { host, isAddress: false, port: 443, request }).reason, reason, text);
    }
  }
});
