import { deepStrictEqual } from 'node:assert';
import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import t from 'tap';
import { parse } from 'yaml';
import { decode } from '../../src/policy/decode.js';
import { parsePolicy } from '../../src/policy/file/policy-file.js';
import { parseList } from '../../src/policy/lists/list-file.js';
import { parseRecipe } from '../../src/snapshots/recipe.js';
import { damaged, holds } from '../testbed/properties.js';

const samples = (kind) =>
  readdirSync(`tests/samples/${kind}`).map((name) => readFileSync(`tests/samples/${kind}/${name}`, 'latin1'));
const YAML = [
  '\n',
  '\n- ',
  '\n  ',
  ': ',
  '? ',
  '[',
  ']',
  '{',
  '}',
  ',',
  '"',
  '#',
  '&a ',
  '*a ',
  '!!set ',
  '!!binary ',
  '---\n',
  '|\n',
  '<<: ',
];
const POLICY = `version: 1
allow: &a [a.test, "GET https://b.test/*"]
inspect: [a.test]
ask: *a
hostPorts: [3000]
audit: {hosts: [a.test], maxBytes: 5}
upstreamProxy: {url: "http://p.test:3128", bypass: [a.test]}
limits: {memory: 4g, cpus: 2, time: 30m}
rateLimits:
  hosts:
    - {host: a.test, upload: 10m, per: 1h}
`;
const RECIPE =
  'version: 1\nname: tools\npresets: [npm]\nallow:\n  - a.test\nsetup:\n  - &a ls\n  - *a\n  - |\n    ls\n';

/** Reading gives a result for `check`, or faults that each have a line and a fix. */
const isReadOrRefused = (texts, slips, read, check) =>
  fc.property(damaged(fc.constantFrom(...texts), slips), (text) => {
    const bytes = Buffer.from(text, 'latin1');
    let result = null;
    try {
      result = read(bytes, 'file');
    } catch (error) {
      if (!error.faults) throw error;
      return error.faults.every(({ line, fix }) => line >= 1 && fix);
    }
    check(result, bytes);
  });

t.test('a damaged policy is refused by line, or read as the yaml package reads it', (t) => {
  const check = ({ document }, bytes) => deepStrictEqual(document().toJS(), parse(decode(bytes).text));
  return holds(t, isReadOrRefused([POLICY, POLICY, POLICY, ...samples('policies')], YAML, parsePolicy, check), 500);
});

t.test('a damaged snapshot file is refused by line, or keeps every command', (t) => {
  const check = ({ setup }, bytes) => deepStrictEqual(setup, parse(decode(bytes).text).setup);
  return holds(t, isReadOrRefused([RECIPE], YAML, parseRecipe, check), 500);
});

t.test('a damaged list is refused by line, or gives rules that a policy takes', (t) => {
  const check = ({ rules }) => {
    const written = JSON.stringify({ version: 1, allow: rules.map(({ text }) => text) });
    deepStrictEqual(parsePolicy(Buffer.from(written), 'policy').policy.allow, rules);
  };
  const slips = ['\n', '\r', ',', ';', '\t', '|', '"', '#', ' ', 'Port', 'Domain', '*', '/', ':'];
  return holds(t, isReadOrRefused(samples('lists'), slips, parseList, check), 500);
});
