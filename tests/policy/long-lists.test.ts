import t from 'tap';
import { shorten } from '../../src/policy/file/long-lists.js';
import { parsePolicy } from '../../src/policy/file/policy-file.js';

const names = Array.from({ length: 1500 }, (_, index) =>
  index % 9 ? `h${index}.example.com` : `*.h${index}.example.com`,
);
const lines = (end = '') => names.map((name) => `  - ${name.startsWith('*') ? `"${name}"` : name}${end}\n`).join('');
const outcome = (text) => {
  try {
    return parsePolicy(Buffer.from(text), 'p').policy;
  } catch (error) {
    return error.message.split('\n')[0].replace(/".*"/, '');
  }
};

t.test('a long list means the same whether or not the parser sees it', async (t) => {
  t.ok(shorten(lines()));
  // With a space at the end of each line, it is not shortened.
  t.notOk(shorten(lines(' ')));
  for (const around of [
    'allow:\n@deny: [a.test]',
    'deny:\n@  - b.test # last\nallow:\n@',
    'allow: &both\n@inspect: *both',
    'inspect:\n@',
    'allow:\n@    continued',
    'allow:\n@  - "*.com"',
    'allow:\n@nonsense: 1',
    'allow:\n- |\n@',
  ]) {
    const policyWith = (list) => `version: 1\n${around.replaceAll('@', list)}\n`;
    t.same(outcome(policyWith(lines())), outcome(policyWith(lines(' '))), JSON.stringify(around));
  }
  t.equal(
    parsePolicy(Buffer.from(`version: 1\nallow:\n${lines()}`), 'p')
      .document()
      .get('allow').items.length,
    1500,
  );
});
