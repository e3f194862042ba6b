import t from 'tap';
import { decide, guard } from '../../src/policy/decide.js';
import { parsePolicy } from '../../src/policy/file/policy-file.js';
import { indexPolicy } from '../../src/policy/policy.js';
import { reachOf } from '../../src/policy/rules/address.js';
import { parseAuthority } from '../../src/policy/rules/target.js';

const policyOf = (keys) =>
  indexPolicy(parsePolicy(Buffer.from(JSON.stringify({ version: 1, ...keys })), 'test').policy);
const verdictOf = ({ verdict, reason }) => `${verdict} ${reason}`;

const policy = policyOf({
  allow: [
    'github.com',
    '=api.example.com',
    '*.example.org',
    'api-*.example.net',
    'https://example.dev',
    'git.example.com:22',
    '203.0.113.0/24:5432',
    '10.1.0.0/16',
    '169.254.0.0/16',
    '169.254.7.7',
  ],
  deny: ['gist.github.com', '203.0.113.9', '198.51.100.0/24', 'github.com:80'],
  private: ['build.corp.example'],
});

t.test('the rule language', async (t) => {
  const cases = {
    'allow allow-rule': [
      'github.com:443',
      'A.b.GitHub.com.:443',
      'api.example.com:80',
      'a.b.example.org:443',
      'api-1.example.net:443',
      'example.dev:443',
      'git.example.com:22',
      '203.0.113.7:5432',
      '0xcb007107:5432',
      '[::ffff:203.0.113.7]:5432',
    ],
    'allow private-rule': ['build.corp.example:443'],
    'deny deny-rule': [
      'gist.github.com:443',
      'x.GIST.github.com.:22',
      '203.0.113.9:5432',
      '[64:ff9b::cb00:7109]:5432',
      'github.com:80',
    ],
    'deny default': [
      'notgithub.com:443',
      'github.com.evil.example:443',
      'github.com:22',
      'x.api.example.com:443',
      'example.org:443',
      'api-1.x.example.net:443',
      'x.api-1.example.net:443',
      'example.dev:80',
      'git.example.com:443',
    ],
    'deny address-literal': ['203.0.113.7:443', '203.0.114.7:5432', '[2001:db8::1]:443'],
  };
  for (const [expected, targets] of Object.entries(cases)) {
    for (const target of targets) t.equal(verdictOf(decide(policy, parseAuthority(target))), expected, target);
  }
  t.equal(verdictOf(decide(policy, { ...parseAuthority('example.dev:443'), cleartext: true })), 'deny tls-required');
});

t.test('the default', async (t) => {
  t.equal(decide(policyOf({}), parseAuthority('example.com:443')).verdict, 'deny', 'no rules allow nothing');
  const open = policyOf({ default: 'allow', deny: ['evil.example'] });
  t.equal(verdictOf(decide(open, parseAuthority('example.com:443'))), 'allow default');
  t.equal(verdictOf(decide(open, parseAuthority('a.evil.example:443'))), 'deny deny-rule');
  t.equal(verdictOf(decide(open, parseAuthority('203.0.113.7:443'))), 'deny address-literal');
});

t.test('what is not a target', async (t) => {
  for (const text of [
    'github.com',
    'github.com:0',
    'github.com\0.evil.example:443',
    'evil.example#.github.com:443',
    'a@github.com:443',
    '[github.com]:443',
    'github.com..:443',
    '[fe80::1%eth0]:443',
    'git hub.com:443',
    '1.2.3.4.5:443',
  ]) {
    t.equal(parseAuthority(text), undefined, JSON.stringify(text));
  }
});

t.test('the reach of an address, in every wrapping', async (t) => {
  const cases = {
    public: ['203.0.113.1', '198.18.0.1', '2001:db8::1', '64:ff9b::cb00:7101', '172.32.0.1'],
    private: ['10.0.0.1', '172.31.0.1', '192.168.0.1', '100.64.0.1', 'fd12::1', '2002:a00:1::1'],
    local: [
      '127.0.0.2',
      '::1',
      '169.254.169.254',
      'fe80::1',
      '100.100.100.200',
      '168.63.129.16',
      'fd00:ec2::254',
      '::ffff:7f00:1',
      '::7f00:1',
      '::ffff:0:a9fe:a9fe',
      '64:ff9b::a9fe:a9fe',
      '2002:a9fe:a9fe::',
      '2001:0:1:2:3:4:5601:5601',
      '2001:db8::5efe:a9fe:a9fe',
    ],
    unroutable: ['0.0.0.0', '::', '224.0.0.1', '255.255.255.255', 'ff02::1', '64:ff9b:1:a9fe:a9:fe00::'],
  };
  for (const [reach, addresses] of Object.entries(cases))
    for (const address of addresses) t.equal(reachOf(address), reach, address);
});

t.test('the address guard', async (t) => {
  const judge = (authority, address, isOwn = false) => {
    const target = parseAuthority(authority);
    return verdictOf(guard(policy, target, decide(policy, target), { address, isOwn }));
  };
  t.equal(judge('github.com:443', '203.0.113.1'), 'allow allow-rule');
  t.equal(judge('github.com:443', '198.51.100.1'), 'deny deny-rule', 'a denied address is denied under any name');
  t.equal(judge('github.com:443', '10.0.0.1'), 'deny private-address');
  t.equal(judge('github.com:443', '10.1.0.1'), 'allow allow-rule', 'an address rule opens a private address');
  t.equal(judge('build.corp.example:443', '10.0.0.1'), 'allow private-rule');
  t.equal(judge('build.corp.example:443', '127.0.0.1'), 'deny forbidden-address');
  t.equal(judge('build.corp.example:443', '10.0.0.1', true), 'deny forbidden-address', "nor the host's own address");
  t.equal(judge('github.com:443', '169.254.7.7'), 'deny forbidden-address', 'never through a name');
  t.equal(judge('169.254.169.254:80', '169.254.169.254'), 'deny forbidden-address', 'a range does not open metadata');
  t.equal(judge('169.254.7.7:80', '169.254.7.7'), 'allow allow-rule', 'its very address does');
});
