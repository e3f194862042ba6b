import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import t from 'tap';
import { remotesAndTracking, unsafeKeys } from '../../src/workspaces/git/allowed.js';
import { GitConfig } from '../../src/workspaces/git/config.js';

/** Each key's values as git itself reads them, or undefined where it refuses the text. */
function asGitReads(text) {
  const { status, stdout } = spawnSync('git', ['config', '--file', '-', '--list', '-z'], {
    input: Buffer.from(text, 'latin1'),
  });
  if (status !== 0) return undefined;
  const values = {};
  for (const entry of stdout.toString('latin1').split('\0').slice(0, -1)) {
    const [, key, value = 'true'] = /^([^\n]*)(?:\n(.*))?$/s.exec(entry);
    values[key] = [...(values[key] ?? []), value];
  }
  return values;
}

// Versions of git differ in what they make of blanks in a value.
const withoutBlanks = (values) =>
  values &&
  Object.fromEntries(Object.entries(values).map(([key, all]) => [key, all.map((one) => one.replace(/[ \t]/g, ''))]));
const asWeRead = (config) => Object.fromEntries(config.keys.map((key) => [key, config.valuesOf(key)]));

const PIECES = [
  '[core]',
  '[Core "a.B"]',
  '[a.B]',
  '[a "x\\"]"]',
  '[',
  ']',
  '\n',
  '\n',
  '\n',
  '\r\n',
  '\r',
  '\t',
  ' ',
  'key',
  'K-2',
  ' = ',
  '=',
  '\n\tkey = v',
  '\n\tother = ',
  '"',
  '"a;b"',
  '\\',
  '\\\n',
  '\\n',
  '\\\\',
  '\\"',
  '#',
  ';',
  'value',
  '\xe9',
  '\0',
  '\xef\xbb\xbf',
];

t.test('what we read of a config, git reads alike, before and after an edit', (t) => {
  const texts = fc.sample(fc.array(fc.constantFrom(...PIECES), { maxLength: 9, size: 'max' }), {
    seed: 1,
    numRuns: 4000,
  });
  const parsed = texts
    .map((pieces) => GitConfig.parse(`[core]\n\tkey = ${pieces.join('')}`))
    .filter(Boolean)
    .slice(0, 400);
  t.equal(parsed.length, 400);
  const edit = new Map([
    ['core.key', []],
    ['new.a"b.name', ['name = 1']],
  ]);
  const differing = parsed.filter((config) => {
    const { 'core.key': _, ...rest } = asWeRead(config);
    const wanted = [asWeRead(config), { ...rest, 'new.a"b.name': ['1'] }].map(withoutBlanks);
    return (
      JSON.stringify([config.text, config.with(edit)].map(asGitReads).map(withoutBlanks)) !== JSON.stringify(wanted)
    );
  });
  t.same(
    differing.map(({ text }) => text),
    [],
  );
  t.end();
});

t.test('an edit keeps all else as it was written', (t) => {
  const text = '# mine\n[a]\n\tx = 1 ; why\n\ty = 2\n\tz = 3\n[b] y = 4\n';
  t.equal(
    GitConfig.parse(text).with(
      new Map([
        ['a.y', ['y = 5']],
        ['a.z', []],
        ['b.y', []],
      ]),
    ),
    '# mine\n[a]\n\tx = 1 ; why\n[b] \n[a]\n\ty = 5\n',
  );
  t.end();
});

const BEFORE = GitConfig.parse('[remote "origin"]\nurl = https://a.test/x\n[alias]\nmine = !x\n');
const after = (text) => GitConfig.parse(`${BEFORE.text}${text}\n`);

t.test('only a network address makes a remote that comes back', (t) => {
  const comesBack = (url, name = 'new') =>
    remotesAndTracking(after(`[remote "${name}"]\nurl = ${url}`).changesFrom(BEFORE), BEFORE).size > 0;
  for (const url of ['https://a.test/x.git', 'ssh://git@a.test:22/x', 'git@a.test:me/x.git', 'host:x', 'git://[::1]/x'])
    t.ok(comesBack(url), url);
  const local = [
    '/tmp/x',
    './x',
    'x',
    'a/b:c',
    'file:///tmp/x',
    'file://host/x',
    'ext::sh',
    'fd::7',
    'own://x',
    '-oProxyCommand=x:y',
    'ssh://-oX/x',
    'ssh://a@-oX/x',
    'host:-x',
    '"https://a.test/\\n"',
    '',
  ];
  for (const url of local) t.notOk(comesBack(url), url);
  for (const name of ['origin', '../x', '.', 'https://a.test/x', '-x'])
    t.notOk(comesBack('https://b.test/x', name), name);
  t.end();
});

t.test('of a config that the agent may have written, what can run a program is put back', (t) => {
  const unsafe = (text) => unsafeKeys(after(text), BEFORE, (path) => path === '../inside');
  for (const text of [
    '[core]\nbare = false\nworktree = ../inside',
    '[user]\nname = Zo\xc3\xab',
    '[branch "a/b"]\nremote = origin\nmerge = refs/heads/a/b',
  ])
    t.same(unsafe(text), [], text);
  const keys = {
    '[core]\nFSMonitor = x': 'core.fsmonitor',
    '[core]\nworktree = /home': 'core.worktree',
    '[alias]\nmine = !y': 'alias.mine',
    '[includeIf "gitdir:/"]\npath = x': 'includeif.gitdir:/.path',
    '[remote "origin"]\nurl = https://b.test/x': 'remote.origin.url',
    '[branch "main"]\nremote = planted': 'branch.main.remote',
    '[submodule "x"]\nupdate = !x': 'submodule.x.update',
    '[submodule "x"]\nurl = ./planted': 'submodule.x.url',
    '[lfs "customtransfer.x"]\npath = x': 'lfs.customtransfer.x.path',
  };
  for (const [text, key] of Object.entries(keys)) t.same(unsafe(text), [key]);
  t.end();
});

t.test('no config takes long to judge', (t) => {
  const numbered = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');
  const texts = {
    'one key many times': `[a]\n${'b\n'.repeat(50_000)}`,
    'blanks in a value': `[a]\nb = x${' '.repeat(100_000)}x`,
    'many keys in a long section': `[${'a'.repeat(20_000)}]\n${numbered(2000, (index) => `k${index}`)}`,
    'many branches of one remote': `[remote "r"]\n${'url=a\n'.repeat(10_000)}${numbered(3000, (index) => `[branch "${index}"]remote=r`)}`,
  };
  for (const [name, text] of Object.entries(texts)) {
    const began = process.cpuUsage();
    const config = after(text);
    if (config) unsafeKeys(config, BEFORE, () => true);
    t.ok(process.cpuUsage(began).user < 3e6, name);
  }
  t.end();
});
