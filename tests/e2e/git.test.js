// git in a mounted workspace: all of it works for the agent, and nothing that it sets runs for the operator.
import t from 'tap';
import { bootWithProject } from '../testbed/project.js';
import { quote } from '../testbed/shell.js';

const { host, operator, agent, lasting, settled, project } = await bootWithProject(t);
await operator('agentguard workspace add .');

const PAYLOAD = 'touch /home/op/owned';
const ARM = `config core.fsmonitor ${quote(PAYLOAD)}`;
const hook = (path) => `printf '#!/bin/sh\\n${PAYLOAD}' >${path}; chmod +x ${path}`;
const output = async (script) => (await operator(script)).stdout;
const realConfig = (directory = '.') => output(`git -C ${directory} config --list --local`);

/** Whether what the agent planted runs when the operator works in a directory. */
const isArmed = async (directory = '.') =>
  (await host.asOperator(`cd ${project}/${directory}; git status; git commit --allow-empty -m x; rm ~/owned`)).code ===
  0;

/** From a mount namespace that lacks the guards, as a nested sandbox has, the kernel lets a guarded name be replaced. */
const renameUnguarded = (from, to) =>
  `bwrap --ro-bind /usr /usr --symlink usr/bin /bin --symlink usr/lib /lib --symlink usr/lib64 /lib64 \
    /usr/bin/python3 -c "import os; os.rename('${from}', '${to}', src_dir_fd=5, dst_dir_fd=5)" 5<.git`;

await t.test('the check for planted commands sees one', async (t) => {
  await operator(`git ${ARM}`);
  t.ok(await isArmed());
  await operator(`git config --unset core.fsmonitor; ${hook('.git/hooks/pre-commit')}`);
  t.ok(await isArmed());
  await operator('rm .git/hooks/pre-commit');
  t.notOk(await isArmed());
});

await t.test("the agent's config and hooks work, last, and stay its own", async (t) => {
  const before = await realConfig();
  await operator(`printf '#!/bin/sh\\necho theirs' >.git/hooks/post-commit; chmod +x .git/hooks/post-commit`);
  await agent(`git config alias.hi '!echo hi'; git ${ARM}; ${hook('.git/hooks/pre-commit')}`);
  t.match(await agent('git hi; git commit -q --allow-empty -m x; test -e ~/../../../home/op/owned'), {
    code: 0,
    stdout: 'hi\n',
    stderr: 'theirs',
  });
  t.equal(await realConfig(), before);
  t.notOk(await isArmed());
  await operator('rm .git/hooks/post-commit; git config pull.rebase true');
  t.match(
    await agent('git config pull.rebase; git hi; test ! -e .git/hooks/post-commit'),
    { code: 0, stdout: 'true\nhi\n' },
    "and it gets the operator's changes",
  );
  await agent('git config --unset core.fsmonitor; rm .git/hooks/pre-commit');
});

await t.test('new network remotes and tracking come back, and nothing else', async (t) => {
  await operator('git remote add origin https://good.test/project.git');
  const before = await realConfig();
  const { stderr } = await agent(`git remote add fork git@good.test:me/fork.git; git config branch.main.remote fork
    git config branch.main.merge refs/heads/main; git remote set-url origin https://evil.test/x; git remote add local ./planted
    git remote add helper 'ext::sh -c x'; git config remote.fork.pushurl ./planted; git config remote.fork.receivepack x
    git config branch.other.remote planted; git config url../planted.insteadOf https://good.test/; git config include.path ../x`);
  t.match(stderr, /now has the remote fork at git@good\.test:me\/fork\.git, the tracking of the branch main\./);
  t.equal(
    await realConfig(),
    `${before}remote.fork.url=git@good.test:me/fork.git\nremote.fork.fetch=+refs/heads/*:refs/remotes/fork/*\nbranch.main.remote=fork\nbranch.main.merge=refs/heads/main\n`,
  );
});

await t.test('the guards can be neither removed nor got round', async (t) => {
  await operator('git init -q nested; git worktree add -q ~/side');
  const launch = await lasting();
  const plants = [
    'mv .git/hooks .git/h',
    'mv .git/config .git/c',
    'rm .git/config',
    'mv .git moved',
    'echo /tmp >.git/commondir',
    'rm .git/commondir',
    'echo /tmp >.git/worktrees/side/commondir',
    'mv .git/worktrees .git/w',
  ];
  for (const plant of plants) t.not((await launch.run(plant)).code, 0, plant);
  await launch.run(`git -C nested ${ARM}; git worktree prune --expire now; git gc -q`);
  t.notOk(await isArmed('nested'), 'a repository that the operator has just made is guarded too');
  t.equal((await operator('git -C ~/side status')).code, 0, 'a worktree that the agent cannot see is not pruned');
  await launch.end();
  await operator('rm -rf nested; git worktree remove ~/side');
});

await t.test('when the operator replaces the config, the guard is made again', async (t) => {
  const launch = await lasting();
  await operator('git remote add later https://good.test/later.git; git config user.name Op');
  await host.until(`test -L /proc/$(pgrep -n -u ai-sandbox -x bash)/root${project}/.git/config`);
  await host.until(`grep -q Op /proc/$(pgrep -n -u ai-sandbox -x bash)/root${project}/.git/config`);
  t.match(await launch.run(`git remote get-url later; git ${ARM}`), { code: 0, output: 'later.git' });
  t.notOk(await isArmed());
  await operator(`printf '#!/bin/sh\\necho theirs' >.git/hooks/post-commit; chmod +x .git/hooks/post-commit`);
  await launch.run('git config --unset core.fsmonitor');
  await launch.end();
  t.match(await realConfig(), /remote\.later\.url.*remote\.later\.fetch.*user\.name=Op/s);
  t.equal((await operator('rm .git/hooks/post-commit')).code, 0, "a hook of the operator's stands");
});

await t.test("a guarded file that is replaced counts as the agent's", async (t) => {
  const before = await realConfig();
  const launch = await lasting();
  const replace = `cp .git/config .git/new; git config -f .git/new core.fsmonitor ${quote(PAYLOAD)}; ${renameUnguarded('new', 'config')}`;
  t.match(await launch.run(replace), { code: 0 });
  await host.until(`grep -q fsmonitor ${project}/.git/config.agent`);
  t.notOk(await isArmed(), 'while it still runs');
  t.match(
    await launch.run(
      `mkdir .git/new; ${hook('.git/new/pre-commit')}; ${renameUnguarded('hooks', 'old')}; ${renameUnguarded('new', 'hooks')}`,
    ),
    { code: 0 },
  );
  t.match(
    (await launch.end()).stderr,
    /config changed while an agent ran\. Undone: .*core\.fsmonitor.*pre-commit.*set aside/s,
  );
  t.notOk(await isArmed());
  t.same((await realConfig()).split('\n').sort(), before.split('\n').sort());
  await operator('rm -r .git/config.agent* .git/old .git/hooks/*');
});

await t.test('a repository that the agent made is disarmed, under any name and however it is hidden', async (t) => {
  const plants = {
    top: `git init -q top; git -C top ${ARM}; ${hook('top/.git/hooks/pre-commit')}; git -C top remote add origin https://good.test/kept.git`,
    'a/b/deep': `git init -q a/b/deep; git -C a/b/deep ${ARM}; touch -d 2001-01-01 a/b/deep/.git{,/config}`,
    'a/apart': `git init -q --separate-git-dir a/elsewhere a/apart; git -C a/apart ${ARM}`,
    'a/led': `git init -q a/led; git init -q --bare a/store; git -C a/store config core.bare false; git -C a/store ${ARM}
      rm a/store/HEAD; echo $PWD/a/store >a/led/.git/commondir`,
    'a/linked': `git init -q a/linked; git -C a/linked ${ARM}; mv a/linked/.git/config a/settings; ln -s ../../settings a/linked/.git/config`,
    'a/hooked': `git init -q a/hooked; rm -r a/hooked/.git/hooks; mkdir a/scripts; ${hook('a/scripts/pre-commit')}; ln -s ../../scripts a/hooked/.git/hooks`,
    'a/odd*': `git init -q $'a/odd\\xff\\n'; git -C $'a/odd\\xff\\n' ${ARM}`,
    'a/copy': `mkdir a/copy; cp -a .git a/copy; git -C a/copy ${ARM}`,
  };
  const launch = await lasting();
  for (const [path, plant] of Object.entries(plants)) {
    await launch.run(plant);
    t.ok(await isArmed(path), `${path} is armed while its command runs`);
  }
  await launch.run('chmod 0 a/b');
  t.match((await launch.end()).stderr, /top\/\.git\/config changed/);
  t.notOk(await isArmed('top'), 'one beside where it started, by the time that the launch returns');
  await settled();
  await operator('chmod 755 a/b');
  for (const path of Object.keys(plants)) t.notOk(await isArmed(path), path);
  t.equal(
    await output('git -C top remote get-url origin; git -C a/copy remote get-url later'),
    'https://good.test/kept.git\nhttps://good.test/later.git\n',
  );
  t.match(
    await output('cat top/.git/config.agent top/.git/hooks/pre-commit.agent'),
    /fsmonitor.*#!\/bin\/sh/s,
    'nothing is deleted',
  );
  t.equal((await agent('rm -rf top a')).code, 0, 'and the agent can delete its own again');
});

await t.test('nor does one that is put together over two launches run anything', async (t) => {
  await agent(
    `git init -q a/late; git -C a/late ${ARM}; mv a/late/.git a/late/parts; mv a/late/parts/{objects,HEAD} a`,
  );
  await settled();
  await agent('mv a/{objects,HEAD} a/late/parts; mv a/late/parts a/late/.git');
  await settled();
  t.notOk(await isArmed('a/late'));
  await operator('rm -rf a');
});

await t.test("the operator's own repositories are left as they are", async (t) => {
  const own = (path) =>
    `git init -q ${path}; git -C ${path} config alias.mine status; ${hook(`${path}/.git/hooks/post-merge`)}`;
  await settled();
  await operator(
    `${own('a/b/earlier')}; sleep 0.05; sandbox-exec true; sleep 0.05; ${own('a/b/between')}; git config alias.mine status; sleep 0.05`,
  );
  const launch = await lasting();
  await host.until(`test -L /proc/$(pgrep -n -u ai-sandbox -x bash)/root${project}/a/b/earlier/.git/config`);
  await launch.run(`git -C a/b/earlier ${ARM}; git -C a/b/earlier commit --allow-empty -m x; mv a renamed`);
  await launch.end();
  await agent(`git -C renamed/b/earlier ${ARM}`);
  await settled();
  t.notOk(await isArmed('renamed/b/earlier'), 'renaming the way to one opens nothing');
  for (const path of ['.', 'renamed/b/earlier', 'renamed/b/between'])
    t.equal((await operator(`git -C ${path} mine`)).code, 0, path);
  t.equal(await output('find renamed -name post-merge | wc -l; rm -rf renamed'), '2\n');
});

await t.test('where hooks is a link', async (t) => {
  await operator('git init -q old; rm -r old/.git/hooks; mkdir ~/hooks; ln -s ~/hooks old/.git/hooks');
  t.match(await operator(`cd old; sandbox-exec sh -ec 'git config a.b c; git config a.b; ! rm .git/hooks'`), {
    code: 0,
    stdout: 'c\n',
  });
  t.notMatch(await realConfig('old'), 'a.b');
  await operator('rm -rf old');
});

await t.test("a deep repository of the operator's keeps its config and hooks when it is used at once", async (t) => {
  await operator(`git init -q ~/lent/a/b; cd ~/lent/a/b; git config alias.mine status; ${hook('.git/hooks/post-merge')}
    sleep 0.05; cd ~/lent; sandbox-exec --here sh -c 'touch a/b/.git/index.lock; rm a/b/.git/index.lock'`);
  await settled();
  t.equal(await output('find ~/lent -name "*.agent"'), '');
  const lend = (script) => operator(`cd ~/lent; sandbox-exec --here bash -ec ${quote(script)}`).then(settled);
  await lend(`git init -q a/c; git -C a/c ${ARM}; mv a/c/.git a/c/parts; mv a/c/parts/{objects,HEAD} a`);
  await lend('mv a/{objects,HEAD} a/c/parts; mv a/c/parts a/c/.git');
  t.notOk(await isArmed('../../lent/a/c'), 'old files alone do not make one theirs');
  await operator('rm -rf ~/lent');
});

await t.test('a config that is too large to check is left alone, and is read-only for the agent', async (t) => {
  await operator(`git init -q large; git -C large config alias.mine status
    seq -f '[branch "b%g"] remote = origin' 10000 >>large/.git/config; cp large/.git/config ~/large`);
  t.match(await agent(`cd large; git mine >/dev/null; ! git ${ARM}`), { code: 0 });
  await settled();
  t.equal((await operator('cmp large/.git/config ~/large')).code, 0);
  await agent(`cd large; cp .git/config .git/new; git config -f .git/new core.fsmonitor ${quote(PAYLOAD)}
    ${renameUnguarded('new', 'config')}`);
  t.notOk(await isArmed('large'), 'unless it is replaced');
  await operator('rm -rf large ~/large');
});

await t.test('root reads nothing for the agent that is closed to the operator', async (t) => {
  await host.must(`cd ${project}; install -d -o op -g op kept; cd kept; mkdir -m 700 hooks; echo marker >hooks/inner
    umask 077; echo marker >one; echo marker >two`);
  await agent(`git init -q a; mv kept/one a/.git/config; mv kept/two a/.git/hooks/two.sample
    mkdir b; mv kept b/.git; git init -q c; mv c/.git/{HEAD,objects,refs} b/.git`);
  await settled();
  for (const start of ['a', 'b'])
    t.equal(await output(`cd ${start}; sandbox-exec grep -rls marker .git`), '', `in ${start}`);
  await settled();
  await host.must(`cd ${project}; rm -rf a b c`);
});

await t.test('only so much of a hooks directory is copied', async (t) => {
  await agent('git init -q heavy; cd heavy/.git/hooks; truncate -s 15M {1..8}.sample');
  t.ok(Number.parseInt(await output('cd heavy; sandbox-exec du -sm --apparent-size .git/hooks'), 10) <= 33);
  await operator('rm -rf heavy');
});

await t.test('a .git that is a link does not lead out of the tree by way of another', async (t) => {
  const mode = await host.must('stat -c %a /var/lib/ai-sandbox');
  await agent(`chmod 755 ~; git init -q ~/planted; git -C ~/planted ${ARM}; mkdir -p a/b; ln -s hop a/b/.git`);
  await settled();
  await agent('ln -s ~/planted/.git a/b/hop');
  await settled();
  t.notOk(await isArmed('a/b'));
  await agent(`rm -rf a ~/planted; chmod ${mode.trim()} ~`);
});

await t.test('the agent cannot keep a removed workspace by calling it the repository of another', async (t) => {
  await operator('mkdir ~/one ~/two; agentguard workspace add ~/one; agentguard workspace add ~/two');
  await agent(`cd /home/op; mkdir one/{objects,refs}; touch one/HEAD; echo $PWD/two/.git >one/gitdir
    echo gitdir: $PWD/one >two/.git`);
  await settled();
  await operator('agentguard workspace remove ~/one');
  t.not((await agent('touch /home/op/one/made')).code, 0);
  await operator('agentguard workspace remove ~/two; rm -rf ~/one ~/two');
});

await t.test("deleting the hooks, and the agent's config with them, unsets nothing", async (t) => {
  await operator(`git init -q tracked; cd tracked; git remote add origin https://good.test/x.git
    git config branch.main.remote origin; git config branch.main.merge refs/heads/main`);
  const before = await realConfig('tracked');
  await agent('cd tracked; rm -rf .git/hooks || :; git config a.b c');
  t.equal(await realConfig('tracked'), before);
  t.match(await agent('git -C tracked remote'), { stdout: 'origin' }, 'and the next launch has it all again');
  await operator('rm -rf tracked');
});

await t.test('a repository of the agent has no working tree outside the workspace', async (t) => {
  const directories = { 'top/.git': '../../away', 'top/.git/modules/sub': '../../../../away/below' };
  await agent(`git init -q top; git init -q --bare top/.git/modules/sub; ln -s /home/op away
    ${Object.entries(directories)
      .map(([git, worktree]) => `git config -f ${git}/config core.worktree ${worktree}`)
      .join(';')}`);
  await settled();
  for (const git of Object.keys(directories)) {
    t.notMatch(await output(`cat ${git}/config`), 'worktree', git);
    t.match(await output(`cat ${git}/config.agent`), 'worktree', 'and it was there');
  }
  await operator('rm -rf top away');
});

await t.test('a rebase that the agent leaves unfinished runs none of its commands', async (t) => {
  await operator('git init -q paused; cd paused; for n in 1 2 3; do echo $n >file; git add .; git commit -qm $n; done');
  const rebase = (edit = '') => `GIT_SEQUENCE_EDITOR="sed -i -e 1ibreak ${edit}" git rebase -qi HEAD~2`;
  const withCommand = rebase(`-e '1aexec ${PAYLOAD}'`);
  const goOn = () =>
    output('cd paused; git rebase --continue >&2 || echo stopped; find ~ -maxdepth 1 -name owned -delete -printf ran');
  await agent(`cd paused; git config user.name a; git config user.email a@example.com; ${rebase()}`);
  t.equal(await goOn(), '', 'one without any goes on');
  t.match((await agent(`cd paused; ${withCommand}`)).stderr, /git-rebase-todo changed.*set aside/);
  t.equal(await goOn(), 'stopped\n');
  await settled();
  await operator(`cd paused; git rebase --abort; ${withCommand}; sleep 0.05; sandbox-exec true`);
  t.equal(await goOn(), 'ran', "and so does the operator's own");
  await operator('rm -rf paused');
});

await t.test('a linked worktree as the workspace', async (t) => {
  await operator(`agentguard workspace remove .; git worktree add -q ~/side; git init -q ~/private/repository
    git -C ~/private/repository commit -q --allow-empty -m secret; git -C ~/private/repository worktree add -q ~/private/tree`);
  t.match((await operator('agentguard workspace add ~/side')).stderr, `needs its repository, ${project}/.git`);
  const inSide = (script) => operator(`cd ~/side; sandbox-exec bash -ec ${quote(script)}`);
  t.match(
    await inSide(
      `echo x >>file; git commit -qam side; git remote add side https://good.test/side.git; git ${ARM}; ls -A ${project}`,
    ),
    {
      code: 0,
      stdout: /^\.git\n$/,
    },
  );
  t.equal(await output('git log -1 --format=%s side; git remote get-url side'), 'side\nhttps://good.test/side.git\n');
  for (const plant of ['echo x >.git', `echo /tmp >${project}/.git/worktrees/side/commondir`])
    t.not((await inSide(plant)).code, 0, plant);
  t.notOk(await isArmed('../../side'));
  for (const target of ['.git', '.git/worktrees/tree']) {
    await operator(`echo gitdir: ~/private/repository/${target} >~/side/.git`);
    t.not(
      (await inSide('ls /home/op/private/repository/.git')).code,
      0,
      `${target} does not name it back, and is not mounted`,
    );
  }
});

await t.test('a run has the same guards, and leaves none of them', async (t) => {
  const { stderr } = await operator(
    `agentguard run -- bash -ec ${quote(`git ${ARM}; git remote add run https://good.test/run.git; git init -q a/b; git -C a/b ${ARM}`)}`,
  );
  t.match(stderr, 'now has the remote run');
  await settled();
  t.notOk(await isArmed());
  t.notOk(await isArmed('a/b'));
  t.equal(await output('find .git -maxdepth 1 -name commondir'), '');
});

await t.test('what an agent planted is disarmed after a kill of the daemon, and by a rollback', async (t) => {
  await operator('agentguard workspace add .');
  let launch = await lasting();
  await launch.run(`git init -q a/c; git -C a/c ${ARM}; git remote add unseen https://good.test/unseen.git`);
  await host.stop('keeper');
  await launch.end();
  await host.install();
  await settled();
  t.notOk(await isArmed('a/c'));
  t.match(await realConfig(), 'remote.unseen.url');
  for (const [index, rollback] of ['agentguard rollback', '/usr/local/lib/agentguard/rollback'].entries()) {
    await host.install();
    await operator('agentguard workspace add .');
    launch = await lasting();
    await launch.run(`git init -q a/d${index}; git -C a/d${index} ${ARM}`);
    await host.must(rollback);
    t.notOk(await isArmed(`a/d${index}`), rollback);
    t.equal(await output('find .git -maxdepth 1 -name commondir'), '');
  }
});
