import t from 'tap';
import { proposalsOf } from '../../src/logs/proposals.js';
import { parsePolicy } from '../../src/policy/file/policy-file.js';

const { policy } = parsePolicy(
  Buffer.from('version: 1\nallow: [good.test, "https://tls.test"]\ndeny: [bad.test]\nhostPorts: [81]\n'),
  'policy.yaml',
);
const line = (host, port?, reason = 'default', more = {}) => ({ verdict: 'deny', host, port, reason, ...more });
const propose = (...lines) => proposalsOf(lines, policy, { search: ['corp.test'], hostname: 'box' }).proposals;

t.strictSame(
  propose(line('a.test'), line('a.test', 443, 'default', { count: 9 }), line('a.test', 22), line('a.test.corp.test')),
  [
    {
      host: 'a.test',
      ports: [443, 22],
      count: 10,
      list: 'allow',
      rules: ['=a.test', '=a.test:22'],
      denials: ['=a.test'],
    },
  ],
);
t.match(propose(line('good.test', 22)), [{ denials: ['=good.test:22'] }], 'denying a port leaves the open ones');
t.match(propose(line('tls.test', 443, 'tls-required')), [{ rules: ['=tls.test:443'] }]);
t.match(propose(line('2001:db8::7', 443, 'address-literal')), [{ rules: ['[2001:db8::7]:443'] }]);
t.match(propose(line('api.eu.corp.test')), [{ rules: ['=api.eu.corp.test'] }], 'a real name in a search domain');
t.match(propose(line('good.test', 443, 'private-address', { address: '10.0.0.1' })), [{ list: 'private' }]);

const NEVER = [
  [line('good.test', 443)],
  [line('bad.test', 443)],
  [line('127.0.0.1', 81, 'host-port')],
  [line('169.254.1.1', 80, 'address-literal')],
  [line('64:ff9b::a9fe:101', 80, 'address-literal')],
  [line('own.good.test', 22), line('own.good.test', 443, 'forbidden-address')],
  [line('localhost', 8080)],
  [line('--private', 443)],
  [line('*.a.test', 443)],
  [line('192.0.2.1', 22, 'direct')],
  [line('a.test', 443, 'name-mismatch')],
  [line('1.2.0.192.in-addr.arpa'), line('box.corp.test'), line('good.test.corp.test'), line('_ldap._tcp.a.test')],
];
for (const lines of NEVER) t.same(propose(...lines), [], `nothing for ${lines[0].host}`);
