// `agentguard start`, from a host with no install. Each test starts from what the one before left.
import t from 'tap';
import { CLI, Host } from '../testbed/host.js';
import { quote } from '../testbed/shell.js';
import { TOOLCHAINS } from '../testbed/toolchains.js';

const host = await Host.for(t);
const op = { user: 'op' };
const POLICY = '/etc/agentguard/policy.start-op.yaml';
const inProject = (script, options) => host.asOperator(`cd project; ${script}`, options);
const inside = (script, options) => inProject(`agentguard start --yes -- bash --norc -c ${quote(script)}`, options);

await host.must(
  `mkdir -p project/src .ssh .config/git; echo private | tee notes >.ssh/id_ed25519; echo '*.swp' >.config/git/ignore
  git config --global user.name 'Op "O" Erator'; git config --global user.email op@example.invalid
  git config --global http.extraHeader 'Authorization: real-git-token'
  cd project; git init -q; git remote add origin https://good.test/app.git; touch Cargo.lock .envrc
  echo KEY=real-project-key >.env; echo '-----BEGIN PRIVATE KEY-----' >src/server.key`,
  op,
);

t.test('nothing is done before the operator agrees', async (t) => {
  const before = await host.snapshot();
  const { stdout, code } = await inProject(`${CLI} start --dry-run true`);
  t.equal(code, 0);
  const rows = [
    /Hosts +index\.crates\.io.*\(Cargo\.lock\)/,
    /good\.test \(the git remote origin\)/,
    /Write +~\/project/,
  ];
  for (const row of [...rows, /Hide +\.env,.*\/src\/server\.key/s, /Protect +\.mcp\.json/, /As root +install/, POLICY])
    t.match(stdout, row);
  t.match(await inProject(`${CLI} start true`), { code: 125, stderr: /Write.*no terminal.*--yes/s });
  t.match(await host.asOperator(`${CLI} start --yes true`), {
    code: 125,
    stderr: /whole home.*directory of a project/s,
  });
  t.match(await host.run(`cd /home/op/project; ${CLI} start --yes true`), { code: 125, stderr: /without sudo/ });
  t.same(await host.snapshot(), before);
});

t.test('one command installs and launches, with its input and exit code', async (t) => {
  const script = 'cat; pwd; curl -sS https://good.test; curl -s evil.test >/dev/null; touch made; exit 7';
  const result = await inProject(`cd src; ${CLI} start --yes sh -c ${quote(script)}`, { input: 'typed\n' });
  t.match(result, { code: 7, stderr: /Installed agentguard.*allow --profile start-op evil\.test/s });
  t.equal(result.stdout, 'typed\n/home/op/project/src\nhello from good.test\n');
  t.equal(await host.world.forbiddenPackets(), 0);
  t.equal(await host.must('stat -c %U project/src/made', op), 'op\n');
});

t.test("inherited pipes and a login shell's PATH are as outside", async (t) => {
  const script = `bash -lc 'cat "$0"; echo \${PATH#/usr/local/lib/agentguard/bin:}' <(echo piped)`;
  const { stdout } = await inProject(`PATH=/opt/node/bin:/usr/local/bin:/usr/bin; agentguard start -- ${script}`);
  t.equal(stdout, 'piped\n/opt/node/bin:/usr/local/bin:/usr/bin\n');
});

t.test('later it asks only about what is new, and needs no root when nothing is', async (t) => {
  await host.must('mv /etc/sudoers.d/10-op /root');
  t.match(await inProject('agentguard start true'), { code: 0, stderr: /^$/ });
  await host.must('mkdir other bin', op);
  const another = await host.asOperator('cd other; PATH=~/bin:$PATH agentguard start --yes true');
  t.match(another, { code: 0, stderr: /^New in .*\n +Write +~\/other\n +Read +~\/bin \(PATH\)\n$/ });
  await host.must('mv /root/10-op /etc/sudoers.d');
});

t.test('what an agent writes widens nothing until it is shown and agreed to', async (t) => {
  await host.must('mkdir -p taxes/{bin,lib/python3.12}; touch taxes/bin/python', op);
  const plant = `git remote add mine https://evil.test/x.git; touch go.sum; mkdir -p .venv/bin
    ln -s /home/op/taxes/bin/python .venv/bin/python`;
  t.equal((await inside(plant)).code, 0);
  const { code, stderr } = await inProject('agentguard start curl -s https://evil.test');
  t.equal(code, 125);
  for (const row of ['proxy.golang.org', 'evil.test (the git remote mine)', '~/taxes']) t.match(stderr, row);
  t.equal(await host.world.forbiddenPackets(), 0);
  await host.must('cd project; git remote remove mine; rm -r go.sum .venv', op);
});

t.test('what the operator takes out of the policy stays out', async (t) => {
  await host.must(`sed -i '/- .envrc/d' ${POLICY}; agentguard remove --profile start-op =good.test`);
  t.match(await inProject("agentguard start sh -c 'echo >>.envrc; curl -s http://good.test'"), {
    code: 0,
    stdout: /blocked/,
  });
});

t.test("the home is the sandbox's own, lasts, and is seen by no plain launch", async (t) => {
  t.match(await inside('echo $HOME; echo kept >~/history; cat ~/notes ~/.ssh/*; ls ~/other'), {
    stdout: /^\/home\/op\n$/,
  });
  t.equal((await inside('cat ~/history')).stdout, 'kept\n');
  t.equal(await host.must('test ! -e history; cat notes', op), 'private\n');
  for (const flags of ['', '--profile start-op']) {
    const { stdout } = await inProject(
      `sandbox-exec ${flags} sh -c 'find /home ~ /var/lib/ai-sandbox* -type f; echo end'`,
    );
    t.equal(stdout, 'end\n', `sandbox-exec ${flags}`);
  }
  await inside('rmdir ~/other; ln -s /etc ~/other; rm -r ~/.config; ln -s /etc ~/.config');
  t.equal(
    (await host.asOperator('cd other; agentguard start touch again && ls')).stdout,
    'again\n',
    'links in its way go',
  );
});

t.test("a manifest of the operator's own making gets no more than they have", async (t) => {
  const [path] = (await host.must('ls -t ~/.local/state/agentguard/launch-*', op)).split('\n');
  const manifest = await host.json(`cat ${path}`);
  const launch = (change) =>
    inProject('cat >~/own.json; AGENTGUARD_START=~/own.json sandbox-exec --profile start-op --here echo ran', {
      input: JSON.stringify({ ...manifest, ...change }),
    });
  await host.must('mkdir -m 700 /home/stranger/own /srv/closed');
  t.equal((await launch({})).stdout, 'ran\n');
  const directories = [
    '/home/stranger/own',
    '/srv/closed',
    '/home/op',
    '/home/op/.ssh',
    '/home/op/.local/state/agentguard',
  ];
  const changes = [
    ...directories.map((one) => ({ directories: [one] })),
    { files: [{ path: '../x', base64: '' }] },
    { version: 2 },
  ];
  for (const change of changes) t.match(await launch(change), { code: 125, stdout: /^$/ }, JSON.stringify(change));
});

t.test('git, the terminal and the locale are as outside', async (t) => {
  await host.must(
    `mkdir -p .terminfo/o; cp $(find /lib/terminfo /usr/share/terminfo -name xterm-256color | head -1) .terminfo/o/own
    cd project; git config commit.gpgsign true; git config gpg.program false; touch a.swp`,
    op,
  );
  const env = { TERM: 'own', LC_NAME: 'C', COLORFGBG: '15;0' };
  const look =
    'git config user.name; git config user.email; git check-ignore a.swp; tput colors; printenv LC_NAME LANG COLORFGBG';
  const [outside, there] = [await inProject(look, { env }), await inside(look, { env })];
  t.match(outside, { code: 0, stdout: /Erator.*a\.swp\n256\n/s });
  t.equal(there.stdout, outside.stdout);
  t.not((await inProject('git commit --allow-empty -m outside')).code, 0, 'git wants to sign');
  const committed = await inside(
    'git commit -q --allow-empty -m inside; git log --format=%an; git config -l | grep -c real-',
  );
  t.match(committed, { stdout: /^Op "O" Erator\n0\n$/, stderr: /commits are unsigned/ });
  await host.must('git -C project config commit.gpgsign false', op);
});

t.test('each toolchain gives the same result inside, and none of the credentials beside it', async (t) => {
  await host.must(
    Object.values(TOOLCHAINS)
      .map(({ make }) => make)
      .join('\n'),
    op,
  );
  await host.must(
    'install -d -o op /run/user/op; ln -s /home/op/.local/share/fnm/node-versions/v1/installation /run/user/op/fnm',
  );
  await Promise.all(
    Object.entries(TOOLCHAINS).map(async ([name, { enter, use }]) => {
      const script = quote(`${use}; type -p ${use.split(' ')[0]}; echo \${PATH#/usr/local/lib/agentguard/bin:}`);
      const outside = await inProject(`${enter}; bash --norc -ec ${script}`);
      t.match(outside, { code: 0, stdout: name }, `${name} works outside`);
      const there = await inProject(`${enter}; agentguard start --yes -- bash --norc -ec ${script}`);
      t.same([there.code, there.stdout], [0, outside.stdout], `and inside: ${there.code ? there.stderr : ''}`);
    }),
  );
  const search =
    'grep -rl real-registry-token ~ | wc -l; touch ~/.nvm/x ~/.rustup/x ~/.pyenv/x 2>&1 | grep -c Read-only';
  t.equal((await inProject(search.split(';')[0])).stdout, '7\n');
  t.equal((await inside(search)).stdout, '0\n3\n');
});

t.test('a rollback leaves nothing of it on the host', async (t) => {
  await host.must('agentguard rollback --purge');
  t.equal((await host.run('grep ai-sandbox /etc/passwd; ls -d /var/lib/ai-sandbox*')).stdout, '');
  t.match(
    await inProject(`${CLI} start true`),
    { code: 125, stderr: /^The sandbox for true.*Hide/s },
    'and all is asked anew',
  );
});
