import t from 'tap';
import { publishPackages } from '../testbed/content.js';
import { Host, PACKAGE } from '../testbed/host.js';
import { quote } from '../testbed/shell.js';

const STORE = '/var/lib/agentguard/snapshots';
const SETUP = [
  'python3 -m venv --without-pip venv',
  'pip3 --python venv/bin/python install -q --disable-pip-version-check --index-url https://good.test/simple tiny',
  String.raw`printf '#!%s/venv/bin/python\nimport tiny; print("ran")' ~ >tool; chmod 6755 tool; ln -s ~/tool own`,
  String.raw`echo first >data; touch -d @1000000000 data; mkdir -m 700 $'odd \n\xff'; echo odd >$'odd \n\xff/-\\'`,
  'ln -s /etc/shadow out; ln -s /root outside; mkfifo pipe; ! curl -sf https://evil.test',
];

const host = await Host.installed(t);
await publishPackages(host.world);
await host.must('mkdir project', { user: 'op' });
const operator = (script, options) => host.asOperator(`cd project; ${script}`, options);
const create = (setup, name = 'tools') =>
  operator('agentguard snapshot create -', {
    input: JSON.stringify({ version: 1, name, allow: ['good.test'], setup }),
  });
const run = (script) => operator(`agentguard run --snapshot tools -- bash -ec ${quote(`cd; ${script}`)}`);
const list = async () => (await host.json('agentguard snapshot list --json', { user: 'op' })).snapshots;

await t.test('a run starts from what the set-up left, at its own path', async (t) => {
  t.match(await create(SETUP), { code: 0, stdout: /^The snapshot tools is stored/, stderr: /Left out.*"pipe"/ });
  const script = `./own; cat data odd*/*; stat -c '%a %Y' data; stat -c %a tool odd*; readlink out
    test "$(readlink own)" = ~/tool; test ! -e pipe; find . ! -user $USER`;
  t.match(await run(script), {
    code: 0,
    stdout: /^tiny from pip\nran\nfirst\nodd\n6\d4 1000000000\n755\n700\n\/etc\/shadow\n$/,
  });
  t.not((await run('curl -sf https://good.test')).code, 0, "it does not get the build's rules");
  t.equal(await host.must(`find ${STORE}/tools/*/home -mindepth 1 ! -type l -perm /7222 -o ! -user root`), '');
});

await t.test('a run cannot alter its snapshot', async (t) => {
  t.equal((await run('echo second >>data; rm tool; touch added')).code, 0);
  t.match(await run('cat data; test -e tool -a ! -e added'), { code: 0, stdout: /^first\n$/ });
  t.match(await operator(`ls ${STORE}`), { stderr: /Permission denied/ });
});

await t.test('a tampered snapshot does not start', async (t) => {
  await host.must(`cp -a ${STORE}/tools /root/good`);
  const cases = [
    ['echo FIRST >data', ['"data" was changed']],
    [
      'chmod u+s tool; ln -sfn /etc/passwd out; touch venv/extra; rm odd*/*; rm own; mkfifo own; echo more >>data',
      [
        '"tool" has the mode 4555, not 0555',
        '"out" leads somewhere else',
        '"venv/extra" was added',
        '/-\\" is missing',
        '"own" is no longer a link',
        '"data" was changed',
      ],
    ],
    ['echo >>../manifest.json', ['manifest.json was changed']],
    ['echo null >../../snapshot.json', ['snapshot.json is damaged']],
  ];
  for (const [tamper, named] of cases) {
    await host.must(`cd ${STORE}/tools/*/home; ${tamper}`);
    const { code, stdout, stderr } = await run('echo started');
    t.same({ code, stdout }, { code: 125, stdout: '' }, tamper);
    for (const words of named) t.ok(stderr.includes(words), words, { stderr });
    await host.must(`rm -r ${STORE}/tools; cp -a /root/good ${STORE}/tools`);
  }
  t.equal((await run('echo started')).stdout, 'started\n', 'and put right, it does');
  t.match(await operator('agentguard run --snapshot ../secrets -- true'), { code: 125, stderr: /no snapshot/ });
});

await t.test('a failed build keeps the earlier snapshot, and a good one replaces it', async (t) => {
  const before = await list();
  t.match(before, [{ name: 'tools', sha256: /^[0-9a-f]{64}$/ }]);
  const failed = await create(['echo second >data', 'exit 7 | cat', 'echo reached']);
  t.match(failed, { code: 1, stderr: /exit code 7.\n {2}The earlier one is kept/ });
  t.notMatch(failed.stderr, 'reached');
  t.match(await create(['truncate -s 8T sparse']), { code: 1, stderr: /the store has room for/ });
  t.same(await list(), before);
  t.equal((await create(['echo second >data'])).code, 0);
  t.equal((await run('ls; cat data')).stdout, 'data\nsecond\n');
  t.match(await host.must(`cd ${STORE}; ls -A . tools`), /^\.:\ntools\n\ntools:\nrun-\w+\nsnapshot.json\n$/);
});

await t.test('both rollbacks keep it for the next install, here one without the view', async (t) => {
  await host.must('agentguard rollback');
  await host.forbidView();
  await host.install();
  t.equal((await run('cat data')).stdout, 'second\n');
  t.equal((await create([`printf '#!/bin/sh\\ncat %s/data' ~ >tool; chmod +x tool; echo third >data`])).code, 0);
  await host.must(`sh ${PACKAGE}/rollback/rollback.sh`);
  await host.install();
  t.match(await run(`./tool; ! ls ${STORE}`), { code: 0, stdout: 'third\n', stderr: /Permission denied/ });
});

await t.test('remove deletes it', async (t) => {
  t.equal((await operator('agentguard snapshot remove tools')).code, 0);
  t.equal(await host.must(`ls -A ${STORE}`), '');
  t.match(await operator('agentguard snapshot remove tools'), { code: 1, stderr: /no snapshot "tools"/ });
});
