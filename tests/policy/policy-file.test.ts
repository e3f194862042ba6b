import { readFileSync } from 'node:fs';
import t from 'tap';
import { PolicyEditor } from '../../src/policy/file/edit.js';
import { parsePolicy } from '../../src/policy/file/policy-file.js';

const sample = (name) => parsePolicy(readFileSync(`tests/samples/policies/${name}.yaml`), name);
const parse = (text) => parsePolicy(Buffer.from(text), 'policy');
const FOUR = ['github.com', 'api.example.com', '*.example.org', 'xn--bcher-kva.example'];

t.test('policies as people save them', async (t) => {
  for (const name of ['clean', 'notepad-bom-crlf'])
    t.same(
      sample(name).policy.allow.map(({ text }) => text),
      FOUR,
      name,
    );
  const refusals = {
    tabs: /tabs:3: .*tabs\.\n {2}Use two spaces/,
    'unquoted-star': /:5: .*\n {2}Write it in quotes: "\*\.example\.org"/,
    'refused-misspelt-key': /:7: .*\n {2}Did you mean "deny"/,
    'refused-key-twice': /:9: "deny" stands twice/,
    'refused-newer-version': /:1: .*newer release/,
  };
  for (const [name, message] of Object.entries(refusals)) t.throws(() => sample(name), { message }, name);
});

t.test('every fault has its line', async (t) => {
  t.throws(() => parse(''), { message: /:1: .*version/ });
  t.throws(() => parse('version: 1\nallow: a.example'), { message: /:2: "allow" must be a list/ });
  t.throws(() => parse('version: 1\ndefault: yes'), { message: /:2: .*\n {2}Write deny, allow or ask/ });
  t.throws(() => parse('version: 1\nallow:\n  - a.example\n  - "*"\ndeny:\n  - a..b'), {
    message: /:4: "\*".*:6: "a\.\.b"/s,
  });
  t.throws(() => parse('version: 1\nallow:\n  - git.example.com: 22'), { message: /:3: / });
  t.throws(() => parse('version: 1\n---\ndeny: [a.example]'), { message: /:2: a second document/ });
});

t.test("an edit keeps the operator's comments", async (t) => {
  const editor = new PolicyEditor(
    parse(
      '# top\nversion: 1\nallow:\n  - a.example # why a\n  # group\n  - B.example # why b\n  - c.example\ndeny: [] # none yet\nprivate: # later\n',
    ).document(),
  );
  t.same(editor.add('allow', ['a.example', '*.d.example']), ['*.d.example']);
  t.same(editor.remove('allow', ['b.example', 'z.example']), ['b.example']);
  editor.add('deny', ['e.example']);
  editor.add('private', ['[2001:db8::1]:22']);
  t.equal(
    `${editor}`,
    '# top\nversion: 1\nallow:\n  - a.example # why a\n  # group\n  - c.example\n  - "*.d.example"\ndeny:\n  # none yet\n  - e.example\nprivate:\n  # later\n  - "[2001:db8::1]:22"\n',
  );
  editor.remove('deny', ['e.example']);
  t.same(parse(`${editor}`).policy.deny, [], 'a list that was emptied still reads');
  t.match(`${editor}`, '# none yet');
});
