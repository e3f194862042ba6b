import t from 'tap';
import { proposalsOf } from '../../src/logs/proposals.js';
import { fromCompiled, toCompiled } from '../../src/policy/compiled.js';
import { ASK_BY_DEFAULT, decide, decideLookUp, guard } from '../../src/policy/decide.js';
import { parsePolicy } from '../../src/policy/file/policy-file.js';
import { rebuildPolicy } from '../../src/policy/file/rebuild.js';
import { indexPolicy, PRESET_NAMES } from '../../src/policy/policy.js';
import { expandPresets } from '../../src/presets/expand.js';
import { judgeLookUp } from '../../src/relay/admit/look-up.js';
import { runPolicy } from '../../src/runs/run-policy.js';

const expanded = (text) => expandPresets(parsePolicy(Buffer.from(text), 'policy').policy, {});
const read = (text) => expanded(`version: 1\n${text}`);
const stored = read(`default: ask
presets: [codex]
allow: [a.test, "GET https://part.test/open/*", "https://tls.test"]
deny: [no.test]
ask: ["POST https://merge.test/x"]
approved: ["=yes.test:443"]`);
const policy = indexPolicy(stored);
const LOCAL = { search: ['corp.test'], hostname: 'box' };

function at(text, more = {}) {
  const [authority, method, path] = text.split(' ');
  const [host, port = 443] = authority.split(':');
  return { host, port: Number(port), isAddress: /^\d/.test(host), request: method && { method, path }, ...more };
}

t.test('only a name that no rule matches is held', async (t) => {
  const cases = {
    'new.test': 'ask-rule',
    'a.test': 'allow-rule',
    'a.test:22': 'ask-rule',
    'no.test': 'deny-rule',
    'yes.test': 'approved-rule',
    'yes.test:80': 'ask-rule',
    'sub.yes.test': 'ask-rule',
    'part.test GET /open/a': 'allow-rule',
    'part.test GET /other': 'path-not-allowed',
    'merge.test GET /y': 'ask-rule',
    '203.0.113.7': 'address-literal',
    wpad: 'default',
    'a.localhost': 'default',
    'ab.chatgpt.com': 'telemetry',
  };
  for (const [text, reason] of Object.entries(cases)) t.equal(decide(policy, at(text)).reason, reason, text);
  t.strictSame(decide(policy, at('new.test')), { verdict: 'deny', reason: 'ask-rule', rule: ASK_BY_DEFAULT });
  t.equal(decide(policy, at('tls.test', { cleartext: true })).reason, 'tls-required');
});

t.test('an approval lifts the default and nothing else', async (t) => {
  const approved = decide(policy, at('new.test'), 'connection');
  t.equal(approved.verdict, 'allow');
  t.equal(guard(policy, at('new.test'), approved, { address: '10.0.0.1', isOwn: false }).reason, 'private-address');
  for (const text of ['no.test', '203.0.113.7', 'part.test GET /other', 'merge.test POST /x', 'ab.chatgpt.com'])
    t.equal(decide(policy, at(text), 'connection').verdict, 'deny', text);
  const denying = indexPolicy({ ...stored, default: 'deny' });
  t.equal(decide(denying, at('new.test'), 'connection').verdict, 'deny', 'nor does it outlast the default');
  t.equal(decide(denying, at('yes.test')).verdict, 'deny');
});

t.test("a held name is not looked up, and a resolver's own tries do not exist", async (t) => {
  const cases = {
    'new.test': 'stand-in',
    'wiki.corp.test': 'stand-in',
    'a.test': 'allow-rule',
    'no.test': 'deny-rule',
    'ab.chatgpt.com': 'telemetry',
    wpad: 'default',
    '7.113.0.203.in-addr.arpa': 'default',
    '_ldap._tcp.new.test': 'default',
    'box.corp.test': 'default',
    'a.test.corp.test': 'default',
    'no.test.corp.test': 'default',
    'ab.chatgpt.com.corp.test': 'default',
  };
  for (const [name, reason] of Object.entries(cases)) {
    const verdict = ['stand-in', 'allow-rule'].includes(reason) ? 'allow' : 'deny';
    t.has(judgeLookUp(policy, name, LOCAL), { verdict, reason }, name);
  }
});

t.test('it is stored so that an earlier release denies, and is rebuilt', async (t) => {
  const compiled = JSON.parse(JSON.stringify(toCompiled(stored)));
  t.equal(compiled.default, 'deny');
  t.strictSame(fromCompiled(compiled), stored);
  t.strictSame(expanded(rebuildPolicy(stored, 'version: 1\n')), stored);
});

t.test("a run asks by its profile's default, and never by the host's", async (t) => {
  const request = { presets: ['gemini'], hostPorts: [], dnsServers: [], allow: [], deny: [], clients: {}, limits: {} };
  const reasonFor = (host, base?) => decide(indexPolicy(runPolicy(request, stored, base), [stored]), at(host)).reason;
  t.same([reasonFor('new.test'), reasonFor('yes.test')], ['default', 'default']);
  t.equal(reasonFor('new.test', stored), 'ask-rule');
  t.same([reasonFor('play.googleapis.com', stored), reasonFor('ab.chatgpt.com', stored)], ['telemetry', 'telemetry']);
});

t.test('learn proposes what went unanswered, and no telemetry', async (t) => {
  const line = (host, reason, rule?, port = 443) => ({ verdict: 'deny', host, port, reason, rule });
  const lines = [
    line('late.test', 'ask-timeout', ASK_BY_DEFAULT),
    line('yes.test', 'ask-withdrawn', ASK_BY_DEFAULT, 22),
    line('earlier.test', 'default'),
    line('yes.test', 'ask-timeout', ASK_BY_DEFAULT),
    line('refused.test', 'ask-denied', ASK_BY_DEFAULT),
    line('waiting.test', 'ask-rule', ASK_BY_DEFAULT),
    line('ab.chatgpt.com', 'default'),
    { verdict: 'deny', host: 'ab.chatgpt.com.corp.test', reason: 'default' },
  ];
  t.same(
    proposalsOf(lines, stored, LOCAL).proposals.map(({ rules, denials }) => [...rules, ...denials]),
    [
      ['=late.test', '=late.test'],
      ['=yes.test:22', '=yes.test:22'],
      ['=earlier.test', '=earlier.test'],
    ],
  );
});

t.test("telemetry is blocked unless the operator's policy opens it", async (t) => {
  const all = read(`presets: [${PRESET_NAMES}]`);
  t.equal(all.telemetry.length, 9);
  for (const { name } of all.telemetry) t.has(decide(indexPolicy(all), at(name)), { reason: 'telemetry' }, name);
  for (const opening of ['allow: [chatgpt.com]', 'default: allow']) {
    const opened = indexPolicy(read(`presets: [codex]\n${opening}`));
    t.equal(decide(opened, at('ab.chatgpt.com')).verdict, 'allow', opening);
    t.equal(decideLookUp(opened, 'ab.chatgpt.com').verdict, 'allow');
  }
  t.equal(decide(indexPolicy(read('default: ask')), at('ab.chatgpt.com')).reason, 'ask-rule', 'without the preset');
});
