import t from 'tap';
import { decide, decideLookUp, guard } from '../../src/policy/decide.js';
import { parsePolicy } from '../../src/policy/file/policy-file.js';
import { rebuildPolicy } from '../../src/policy/file/rebuild.js';
import { EMPTY_POLICY, indexPolicy } from '../../src/policy/policy.js';
import { exactRequestRule } from '../../src/policy/rules/exact-rule.js';
import { parseRule } from '../../src/policy/rules/parse-rule.js';

const read = (text) => parsePolicy(Buffer.from(text), 'policy').policy;
const stored = read(`version: 1
allow: [a.test, git.test]
private: [inside.test]
deny: [no.b.test]
ask: [held.a.test, b.test, inside.test, "POST https://git.test/*/merge", "POST https://x.b.test/merge", https://c.test/x]
approved: ["=x.b.test:443", "POST https://git.test/1/merge", unasked.test]
approvals: {timeout: 5m, notify: [/bin/true, a]}
rateLimits: {launchesPerHour: 3, hosts: [{host: a.test, upload: 1k, requests: 2, per: 1d}]}`);
const policy = indexPolicy(stored);

function at(text) {
  const [host, method, path] = text.split(' ');
  return { host, isAddress: false, port: 443, request: method && { method, path } };
}

t.test('deny comes first, then ask, then allow', async (t) => {
  const cases = {
    'a.test': 'allow-rule',
    'held.a.test': 'ask-rule',
    'b.test': 'ask-rule',
    'no.b.test': 'deny-rule',
    'git.test': 'allow-rule',
    'git.test GET /2/merge': 'allow-rule',
    'git.test POST /2/merge': 'ask-rule',
    'git.test POST /2%2FMerge;x': 'ask-rule',
    'git.test POST /1/merge': 'approved-rule',
    'git.test POST /1/MERGE': 'ask-rule',
    'x.b.test GET /': 'approved-rule',
    'x.b.test POST /merge': 'ask-rule',
    'c.test': 'ask-rule',
    'c.test GET /y': 'default',
    'unasked.test': 'default',
  };
  for (const [text, reason] of Object.entries(cases)) t.equal(decide(policy, at(text)).reason, reason, text);
  t.equal(decide(policy, at('b.test')).verdict, 'deny');
});

t.test('an approval lifts ask rules and nothing else', async (t) => {
  t.equal(decide(policy, at('b.test'), 'connection').reason, 'approved');
  t.equal(decide(policy, at('git.test POST /2/merge'), 'connection').reason, 'ask-rule');
  t.equal(decide(policy, at('no.b.test'), 'request').reason, 'deny-rule');
  const guarded = (host) =>
    guard(policy, at(host), decide(policy, at(host), 'connection'), { address: '10.0.0.1', isOwn: false }).reason;
  t.same(['b.test', 'inside.test'].map(guarded), ['private-address', 'approved']);
});

t.test('a name that waits for approval is not looked up', async (t) => {
  const reasons = ['held.a.test', 'b.test', 'c.test', 'git.test', 'no.b.test'].map(
    (name) => decideLookUp(policy, name).reason,
  );
  t.same(reasons, ['stand-in', 'stand-in', 'stand-in', 'allow-rule', 'deny-rule']);
});

t.test('a rule for good is never wider than its request', async (t) => {
  const ruleFor = (path, method = 'PUT') => exactRequestRule(at('a.test'), [method], path)?.text;
  t.equal(ruleFor('/a/*'), 'PUT https://a.test/a/%2A');
  t.equal(ruleFor("/it's"), 'PUT https://a.test/it%27s');
  t.same([ruleFor('/'), ruleFor('/a;b'), ruleFor('/a', 'GET PUT'), ruleFor('/a', 'ODD')], Array(4).fill(undefined));
});

t.test('a lost file is rebuilt with all of it', async (t) => {
  t.strictSame(read(rebuildPolicy(stored, 'version: 1\n')), stored);
});

t.test('a fault has its line and its cause', async (t) => {
  const cases = {
    'ask: ["*"]': /:2: .*every host/,
    'approvals: {timeout: 2h}': /:2: .*too long/,
    'approvals: {notify: [tell]}': /:2: .*not a whole path/,
    'approvals: {notify: /bin/tell me}': /:2: .*must be a list/,
    'rateLimits: {hosts: [{host: a.test}]}': /:2: .*no limit/,
    'rateLimits: {hosts: [{host: a.test, uplaod: 1m}]}': /:2: .*key of "hosts".*Did you mean "upload"/s,
    'rateLimits: {hosts: [{host: a.test, upload: 0}]}': /:2: .*not a size/,
    'rateLimits: {hosts: [{host: a.test, requests: 0}]}': /:2: .*requests/,
    'rateLimits: {hosts: [{host: "https://a.test/x", requests: 1}]}': /:2: .*has a path/,
  };
  for (const [text, message] of Object.entries(cases)) t.throws(() => read(`version: 1\n${text}`), { message }, text);
});

t.test('inherited ask rules hold what is allowed, and open nothing', async (t) => {
  const rules = (...texts) => texts.map(parseRule);
  const own = { ...EMPTY_POLICY, allow: rules('a.test', 'b.test'), ask: rules('c.test'), approved: rules('a.test') };
  const policy = indexPolicy(own, [{ ask: rules('a.test', 'b.test', 'd.test'), approved: rules('b.test', 'c.test') }]);
  const reasonFor = (host, consent) => decide(policy, { host, port: 443, isAddress: false }, consent).reason;
  t.equal(reasonFor('a.test'), 'ask-rule', "one policy's approval does not lift another's rule");
  t.equal(reasonFor('c.test'), 'ask-rule', 'in either direction');
  t.equal(reasonFor('a.test', 'connection'), 'approved');
  t.equal(reasonFor('b.test'), 'approved-rule');
  t.equal(reasonFor('d.test', 'request'), 'default');
  t.equal(decideLookUp(policy, 'a.test').reason, 'stand-in');
  t.equal(decideLookUp(policy, 'd.test').verdict, 'deny');
});
