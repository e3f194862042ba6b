import { readdirSync, readFileSync } from 'node:fs';
import t from 'tap';
import { parseList } from '../../src/policy/lists/list-file.js';

const sample = (name) => parseList(readFileSync(`tests/samples/lists/${name}`), name);
const parse = (text, encoding = 'utf8') => parseList(Buffer.from(text, encoding), 'list');
const texts = ({ rules }) => rules.map(({ text }) => text);
const FOUR = ['github.com', 'api.example.com', '*.example.org', 'xn--bcher-kva.example'];

t.test('the samples', async (t) => {
  for (const name of readdirSync('tests/samples/lists')) {
    if (name.startsWith('refused')) t.throws(() => sample(name), { message: /\.txt:2: .*\n {2}\w/ }, name);
    else t.same(texts(sample(name)), FOUR, name);
  }
  t.match(sample('spreadsheet.csv').notices, [/title on line 1, the header on line 3, the column "Why"/]);
  t.match(sample('windows-1252.txt').notices, [/:5: read as Windows-1252, this is "bücher\.example"/]);
  t.same(sample('clean.txt').notices, []);
});

t.test('other ways to write two hosts', async (t) => {
  for (const text of [
    '1. a.example\n2) b.example',
    '```\n* a.example\n• b.example // why\n```',
    '[\n  "a.example",\n  "b.example"\n]\n',
    'Domain\na.example\nb.example',
    'sep=,\nWhy,Host name\n"see c.example, or\nask",a.example\n,b.example\nWhy,Host name',
    '| Host | Why |\n|---|---|\n| `a.example` | x |\n| b.example | y |',
    'Host\tWhy\na.example\tthe 5" one\nb.example',
  ])
    t.same(texts(parse(text)), ['a.example', 'b.example'], JSON.stringify(text));
  t.same(texts(parse('\x93a.example\x94', 'latin1')), ['a.example']);
  t.same(texts(parse('Host,Port\na.example,22\nb.example,')), ['a.example:22', 'b.example']);
  t.same(texts(parse('=intranet, [2001:db8::1]:22, 203.0.113.0/24')), [
    '=intranet',
    '[2001:db8::1]:22',
    '203.0.113.0/24',
  ]);
});

t.test('what could be misread is refused on its line', async (t) => {
  const refusals = {
    'a.example\nb.example needed for docs': /:2: "needed" is a word/,
    'a.example;source': /:1: "source" is a word/,
    'a.example 8080': /:1: .*A port follows/s,
    '20240101': /:1: /,
    '1.5': /:1: .*address 1\.0\.0\.5/,
    '-a.example': /:1: .*hyphen/,
    '203.0.113.7 a.example': /:1: .*hosts file/,
    'Host,Action\na.example,deny': /:1: the column "Action"/,
    'Host,URL\na.example,b.example': /:1: .*may each hold/,
    'Host,Why\n,a.example': /:2: .*another holds a host/,
    'Host,Why\na.example,x,b.example': /:2: .*no heading/,
    'Host,Why\na.example,x\nb.example,"y\nc.example,z': /:3: .*never closes/,
    'Host,Why\na.example,"x\nb.example,y"': /:2: .*runs on/,
    'Host,Why\na.example,"x\ny"\nb..example,z': /:4: /,
    'PK\x03\x04\0\0': /not text/,
    '# nothing': /no rule/,
  };
  t.throws(() => parse('# \xff\nb\xc3\xbccher.example', 'latin1'), { message: /:2: .*UTF-8/s });
  for (const [text, message] of Object.entries(refusals))
    t.throws(() => parse(text), { message }, JSON.stringify(text));
});
