import { mkdirSync, readdirSync, utimesSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { environmentOf, parseEnvFile } from '../../src/runs/environment.js';
import { entriesOf, narrow, parseDomain, parseMinutes, parsePorts, parseRunSecret } from '../../src/runs/flags.js';
import { pruneRunLogs } from '../../src/runs/prune-logs.js';

t.test('lists, ports and minutes', async (t) => {
  t.same(entriesOf(['a.test, b.test,', 'c.test']), ['a.test', 'b.test', 'c.test']);
  t.same(parsePorts(['80', '3000-3002', '3001']), [80, 3000, 3001, 3002]);
  for (const bad of ['0', '70000', '50-60', 'x', '1000-9000']) t.throws(() => parsePorts([bad]), /port|DNS/, bad);
  t.same(['1', '0.5'].map(parseMinutes), [60, 30]);
  for (const bad of ['0', '-1', '5m', '']) t.throws(() => parseMinutes(bad), /minutes/, bad);
});

t.test('URLs take the place of the domains', async (t) => {
  const { allow, closed } = narrow(['a.test', 'b.test'].map(parseDomain), ['https://api.a.test/x/*']);
  t.same(
    [allow, closed].map((rules) => rules.map(({ text }) => text)),
    [['https://api.a.test/x/*'], ['b.test']],
  );
  t.throws(() => narrow([], ['a.test']), /not a URL with a path/);
});

t.test('a key in the place of a variable is not repeated', async (t) => {
  t.throws(() => parseRunSecret('KEY=sk-123@a.test', {}), /^--secret takes a variable and its hosts\.$/);
  t.throws(() => parseEnvFile(Buffer.from('A=1\nsk-123\n'), 'env', t.fail), /^(?!.*sk-123).*\b2\b/s);
});

t.test('a file of variables, however it was saved', async (t) => {
  const text = '# c\r\n\r\nexport A=é=1\r\n  B=\r\n';
  for (const bytes of [Buffer.from(text), Buffer.from(`\ufeff${text}`), Buffer.from(`\ufeff${text}`, 'utf16le')])
    t.same(parseEnvFile(bytes, 'env', t.fail), ['A=é=1', 'B=']);
});

t.test('a value that a shell would read otherwise is kept whole, with a notice', async (t) => {
  const lines = ['A="sk-1"', 'B=a#b c', 'C=sk-1 # note', 'D=sk-1 '];
  const said = [];
  t.same(
    parseEnvFile(Buffer.from(lines.join('\n')), 'env', (text) => said.push(text)),
    lines,
  );
  t.same(
    said.map((text) => text.split(' ')[0]),
    ['env:1:', 'env:3:', 'env:4:'],
  );
  t.notMatch(`${said}`, 'sk-1');
});

t.test('what passes', async (t) => {
  const own = { TERM: 'x', A: '1', B: '2', PATH: '/p', https_proxy: 'p', SSL_CERT_FILE: 'f', SSH_AUTH_SOCK: 's' };
  const none = { all: false, listed: [], named: [], excluded: [] };
  t.same(environmentOf(none, own), ['TERM=x']);
  t.same(environmentOf({ all: true, listed: ['HOME=/h', 'A=3'], named: ['PATH'], excluded: ['B'] }, own), [
    'TERM=x',
    'A=1',
    'A=3',
    'PATH=/p',
  ]);
});

t.test('the logs of the oldest runs go, and those of profiles stay', async (t) => {
  const directory = t.testdir();
  mkdirSync(`${directory}/launches`);
  const write = (name, time) => {
    writeFileSync(`${directory}/${name}`, '12345');
    utimesSync(`${directory}/${name}`, time, time);
  };
  write('decisions.jsonl', 1);
  write('launches/default.jsonl', 1);
  for (const time of [2, 3, 4]) for (const kind of ['decisions.', 'launches/']) write(`${kind}run-${time}.jsonl`, time);
  const runsLeft = () =>
    readdirSync(directory, { recursive: true })
      .join()
      .match(/(?<=run-)\d|default|decisions\.j/g)
      .sort()
      .join();
  pruneRunLogs(directory, { runs: 2, bytes: 20 });
  t.equal(runsLeft(), '3,3,4,4,decisions.j,default');
  pruneRunLogs(directory, { runs: 2, bytes: 19 });
  t.equal(runsLeft(), '4,4,decisions.j,default');
});
