import t from 'tap';
import { parsePolicy } from '../../src/policy/file/policy-file.js';
import { rebuildPolicy } from '../../src/policy/file/rebuild.js';
import { PRESET_NAMES } from '../../src/policy/policy.js';
import { discover } from '../../src/presets/discover.js';
import { environmentText } from '../../src/presets/environment.js';
import { expandPresets } from '../../src/presets/expand.js';

const policyOf = (text, clients = {}) => expandPresets(parsePolicy(Buffer.from(text), 'policy').policy, clients);
const ADDRESSES = { 'corp.test': '10.9.0.5', 'mirror.test': '198.51.100.10', 'self.test': '127.0.1.1' };

async function resolve({ host, isAddress }) {
  if (!isAddress && !ADDRESSES[host]) throw new Error('no such name');
  return [{ address: ADDRESSES[host] ?? host, isOwn: false }];
}

/** What a preset comes to, where commands and files give these answers. */
async function outcome(preset, answers, variables = {}) {
  const asker = {
    home: '~',
    variables,
    ask: async (...words) => answers[words[0]],
    read: async (path) => answers[path],
  };
  const { client, notices } = await discover(preset, asker, resolve);
  const { fromPresets } = policyOf(`version: 1\npresets: [${preset}]`, { [preset]: client });
  const environment = environmentText({ [preset]: client }, [preset]);
  return { entries: fromPresets.map(({ list, entry }) => `${list} ${entry}`), environment, notices };
}

t.test('the data files name exact hosts', async (t) => {
  const { allow, fromPresets } = policyOf(`version: 1\npresets: [${PRESET_NAMES}]`);
  t.same(
    allow.filter(({ covers }) => covers !== 'name').map(({ text }) => text),
    ['*.githubcopilot.com'],
  );
  t.same(
    PRESET_NAMES.filter((name) => !fromPresets.some(({ preset }) => preset === name)),
    ['npm', 'apt'],
  );
  t.throws(() => policyOf('version: 1\npresets:\n  - cluade'), { message: /:3: .*Did you mean "claude"/s });
});

t.test('with nothing set, the public index', async (t) => {
  t.same((await outcome('pip', {})).entries, ['allow =pypi.org', 'allow =files.pythonhosted.org']);
  t.same((await outcome('cargo', {})).entries, ['allow =index.crates.io', 'allow =static.crates.io']);
  t.same((await outcome('go', {})).entries, ['allow =proxy.golang.org', 'allow =sum.golang.org']);
  t.same((await outcome('maven', {})).entries, ['allow =repo.maven.apache.org', 'allow =repo1.maven.org']);
  await t.rejects(outcome('npm', {}), { message: /npm was not found/ });
});

t.test('a mirror takes its place, without its credentials', async (t) => {
  for (const secret of ['me:p@ss@', 'token@', 'me:a/b,c@']) {
    const pip = await outcome('pip', { pip3: `global.index-url='https://${secret}corp.test:8443/@a/simple?key=1'` });
    t.same(pip.entries, ['private =corp.test:8443']);
    t.match(pip, { environment: /^PIP_INDEX_URL=https:\/\/corp\.test:8443\/@a\/simple\n/, notices: [/credentials/] });
  }
  const go = await outcome('go', {}, { GOPROXY: 'https://me:pw@mirror.test|vpn.test/go,direct', GOSUMDB: 'off' });
  t.same(go.entries, ['allow =mirror.test', 'private =vpn.test']);
  t.match(go.environment, 'GOPROXY=https://mirror.test|https://vpn.test/go,direct\n');
  const toml = '[source.crates-io]\nreplace-with = "a"\n[source.a]\nregistry = "sparse+https://10.9.0.5:81/"';
  t.same((await outcome('cargo', { '~/.cargo/config.toml': toml })).entries, ['private 10.9.0.5:81']);
  const xml = `<settings><mirrors><!-- <mirror><url>https://old.test</url></mirror> -->
    <mirror><mirrorOf>*</mirrorOf><url>https://mirror.test/m2</url></mirror>
    <mirror><url>http://0.0.0.0/</url><blocked>true</blocked></mirror></mirrors></settings>`;
  t.same((await outcome('maven', { '~/.m2/settings.xml': xml })).entries, ['allow =mirror.test']);
  const apt = {
    'apt-get': 'mirror+file:/list/\nfile:/srv/\nhttp://corp.test/a/',
    '/list': 'https://mirror.test/a\tpriority:1',
  };
  t.same((await outcome('apt', apt)).entries, ['allow =mirror.test', 'private =corp.test']);
});

t.test('a mirror on this machine becomes a host port', async (t) => {
  t.same((await outcome('pip', {}, { PIP_INDEX_URL: 'http://localhost:3141/' })).entries, ['hostPorts 3141']);
  t.match(await outcome('pip', {}, { PIP_INDEX_URL: 'http://self.test:3141/' }), {
    environment: /NO_PROXY=.*,self\.test/,
  });
});

t.test('a rebuilt file means what the compiled policy did', async (t) => {
  const policy = policyOf(`{version: 1, default: allow, transparent: false, presets: [github], hostPorts: [81],
    allow: [=github.com, "*.a.example"], deny: ["[2001:db8::1]:22"], private: [b.example], dnsServers: ["2001:db8::53"]}`);
  const rebuilt = rebuildPolicy(policy, 'version: 1\n');
  t.same(policyOf(rebuilt), policy);
  t.notMatch(rebuilt, 'codeload');
});
