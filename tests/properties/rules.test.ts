import { deepStrictEqual, equal } from 'node:assert';
import { BlockList } from 'node:net';
import fc from 'fast-check';
import t from 'tap';
import { decide } from '../../src/policy/decide.js';
import { EMPTY_POLICY, indexPolicy } from '../../src/policy/policy.js';
import { parseRule } from '../../src/policy/rules/parse-rule.js';
import { mayMatch, normalisePath, surelyMatches } from '../../src/policy/rules/path.js';
import { authorityOf, parseAuthority, parseHost } from '../../src/policy/rules/target.js';
import { holds, joined } from '../testbed/properties.js';

const oneOf = fc.constantFrom;
const under = (labels, maxLength) =>
  fc
    .tuple(fc.array(oneOf(...labels), { maxLength }), oneOf('a.test', 'ba.test'))
    .map((parts) => parts.flat().join('.'));

/** Each is kept in its parts, so that the reference needs nothing of the parser. */
const NETWORKS = [
  '203.0.113.0/24',
  '203.0.113.128/25',
  '203.0.112.0/23',
  '203.0.113.7/32',
  '2001:db8::/32',
  '2001:db8::7/128',
];
const rules = fc.record({
  subject: fc.oneof(
    {
      weight: 3,
      arbitrary: fc.record({
        marker: oneOf('', '=', '*.'),
        name: under(['a', 'b', 'ab', 'a*', '*b', 'a*b', '*a*'], 2),
      }),
    },
    fc.record({ network: oneOf(...NETWORKS) }),
  ),
  scope: oneOf({}, {}, { port: 22 }, { port: 80 }, { port: 443 }, { port: 443, tlsOnly: true }),
});
const ADDRESSES = [
  '203.0.113.7',
  '203.0.113.127',
  '203.0.113.128',
  '203.0.112.1',
  '203.0.114.0',
  '2001:db8::7',
  '2001:db8::8',
  '2001:db9::7',
];
const targets = fc
  .tuple(
    fc.oneof({ weight: 3, arbitrary: under(['a', 'b', 'ab', 'ba', 'aab'], 3) }, oneOf(...ADDRESSES)),
    oneOf(22, 80, 443),
    fc.boolean(),
  )
  .map(([host, port, cleartext]) => ({ host, isAddress: ADDRESSES.includes(host), port, cleartext }));

function textOf({ subject: { marker, name, network }, scope: { port, tlsOnly } }) {
  const host = network?.replace(/^(.*:.*)\//, '[$1]/') ?? marker + name;
  return `${tlsOnly ? 'https://' : ''}${host}${port ? `:${port}` : ''}`;
}

function fits(pattern, text) {
  if (pattern[0] === '*') return fits(pattern.slice(1), text) || (text !== '' && fits(pattern, text.slice(1)));
  return pattern[0] === text[0] && (pattern === '' || fits(pattern.slice(1), text.slice(1)));
}

function names({ marker, name, network }, { host, isAddress }) {
  if (isAddress !== Boolean(network)) return false;
  if (network) {
    const familyOf = (address) => (address.includes(':') ? 'ipv6' : 'ipv4');
    const block = new BlockList();
    block.addSubnet(network.split('/')[0], Number(network.split('/')[1]), familyOf(network));
    return block.check(host, familyOf(host));
  }
  const [wanted, labels] = [name.split('.'), host.split('.')];
  const more = labels.length - wanted.length;
  const isDeepEnough = marker === '*.' ? more > 0 : marker === '=' || name.includes('*') ? more === 0 : more >= 0;
  return isDeepEnough && wanted.every((label, index) => fits(label, labels[more + index]));
}

/** docs/policy.md, one rule at a time. */
function reference(policy, target) {
  const denies = ({ subject, scope }) => names(subject, target) && (scope.port ?? target.port) === target.port;
  const allows = ({ subject, scope }) =>
    names(subject, target) &&
    (scope.port ? [scope.port] : [80, 443]).includes(target.port) &&
    !(scope.tlsOnly && target.cleartext);
  if (policy.deny.some(denies)) return ['deny', policy.deny.filter(denies)];
  if (policy.allow.some(allows)) return ['allow', policy.allow.filter(allows)];
  return [target.isAddress ? 'deny' : policy.default];
}

t.test('the matcher agrees with a naive one', (t) => {
  const policies = fc.record({
    default: oneOf('deny', 'allow'),
    allow: fc.array(rules),
    deny: fc.array(rules, { maxLength: 4 }),
  });
  const parsed = (list) => list.map((rule) => parseRule(textOf(rule)));
  const property = fc.property(policies, fc.array(targets, { minLength: 10 }), (policy, asked) => {
    const indexed = indexPolicy({ ...EMPTY_POLICY, ...policy, allow: parsed(policy.allow), deny: parsed(policy.deny) });
    // Twice, in case the first answer is remembered.
    for (const target of [...asked, ...asked]) {
      const [verdict, by] = reference(policy, target);
      const decision = decide(indexed, target);
      equal(decision.verdict, verdict);
      equal(by ? parsed(by).some(({ text }) => text === decision.rule) : !decision.reason.endsWith('-rule'), true);
    }
  });
  return holds(t, property, 400);
});

t.test('a path matches as a naive glob does, and what surely matches may match', (t) => {
  const paths = (pieces) => joined(pieces, 7).map((text) => normalisePath(`/${text}`));
  const odd = ['a', '/', '.', ';', '%2F', '%3F', '%00', 'A', '%20'];
  const property = fc.property(
    paths(['a', 'b', '/', '*']),
    paths(['a', 'b', '/']),
    paths([...odd, '*']),
    paths(odd),
    (pattern, path, oddPattern, oddPath) => {
      equal(surelyMatches(pattern, path), fits(pattern, path));
      equal(mayMatch(oddPattern, oddPath) || !surelyMatches(oddPattern, oddPath), true);
    },
  );
  return holds(t, property, 2000);
});

const HOST_PIECES = [
  ...'a B 0 1 7f 0x 255 . . .test - _ xn-- ü ß 。 Ａ \u00ad : :: ffff [ ] % @ / 1.2.3.4'.split(' '),
  ' ',
];

t.test('a host has one spelling, which the URL parser reads the same way', (t) => {
  const property = fc.property(joined(HOST_PIECES, 6), (text) => {
    const host = parseHost(text);
    if (!host) return;
    deepStrictEqual(parseHost(host.host), host);
    deepStrictEqual(parseHost(text.replace(/[a-z]/g, (letter) => letter.toUpperCase())), host);
    const authority = authorityOf({ ...host, port: 1 });
    deepStrictEqual(parseAuthority(authority), { ...host, port: 1 });
    if (!host.host.includes(':')) equal(new URL(`http://${authority}`).host, authority);
  });
  return holds(t, property, 3000);
});

t.test('a rule is refused with a fix, or its text reads back as the same rule', (t) => {
  const parts = [
    oneOf('', '', 'GET ', 'post,GET '),
    oneOf('', 'https://', 'HTTP://'),
    oneOf('', '', '=', '*.', '.'),
    fc.oneof(joined([...HOST_PIECES, '*'], 4), under(['a', 'A*', '*', 'ü', '1'], 2), oneOf(...NETWORKS, ...ADDRESSES)),
    oneOf('', '', ':22', ':443', ':080'),
    joined(['/', '/', 'a', '1', '*', '.', '%2e', '%2F', '%2a', '%', ':', 'é', '%31'], 5),
  ];
  const property = fc.property(
    fc.tuple(...parts).map((all) => all.join('')),
    (written) => {
      let rule = null;
      try {
        rule = parseRule(written);
      } catch (error) {
        return Boolean(error.fix);
      }
      deepStrictEqual(parseRule(rule.text), rule);
    },
  );
  return holds(t, property, 3000);
});
