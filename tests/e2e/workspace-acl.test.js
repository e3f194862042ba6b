// Workspaces where the file system, the kernel or the lack of a view rules a mount out.
import t from 'tap';
import { bootWithProject, UNMAPPABLE } from '../testbed/project.js';

const ARM = 'config core.fsmonitor "touch /home/op/owned"';

t.test('with the view', async (t) => {
  const scene = await bootWithProject(t, { top: UNMAPPABLE });
  const { host, operator, agent, lasting, settled } = scene;
  const before = await scene.acls();

  await t.test('add, list and status say so', async (t) => {
    t.match(
      (await operator('agentguard workspace add .')).stderr,
      /by ACLs, since this host does not let it be ID-mapped.*hard link.*1 file/s,
    );
    for (const command of ['workspace list', 'status'])
      t.match((await operator(`agentguard ${command}`)).stdout, 'project (by ACLs)');
  });

  await t.test('both can change what the other made', async (t) => {
    t.match(
      await agent(
        'pwd; ./run.sh; echo agent >>file; touch closed/x; umask 077; mkdir -p a/b; echo x >a/b/c; chmod 600 a/b/c; cp a/b/c /tmp/m; mv /tmp/m m; rm closed/x',
      ),
      { code: 0, stdout: `${scene.project}\nran\n` },
    );
    t.match(await operator('echo op >>a/b/c; echo op >>m; test ! -x m; mkdir d; echo op >d/e; rm -r a m'), {
      code: 0,
      stderr: /^$/,
    });
    t.match(
      await agent('echo agent >>d/e; rm -r d; git commit -qam second; git checkout -qb side; git checkout -q main'),
      { code: 0, stderr: /^$/ },
    );
    t.match(await operator('echo op >>file; git commit -qam third; git gc -q; git log --format=%an'), {
      stdout: 'op\nai-sandbox\nop\n',
    });
    t.equal((await agent('git commit -q --allow-empty -m fourth')).code, 0);
    await scene.showsNothingElse(t);
    t.not((await agent('cat linked')).code, 0);
  });

  await t.test('a private file opens while the command still runs', async (t) => {
    const launch = await lasting();
    await launch.run('umask 077; echo x >late');
    await t.resolves(host.until(`grep x ${scene.project}/late`, { user: 'op' }));
    await launch.end();
    await operator('rm late');
  });

  await t.test("git has the same guards, and the agent's repository becomes the operator's", async (t) => {
    await agent(`git ${ARM}; echo 'touch /home/op/owned' >.git/hooks/pre-commit; chmod +x .git/hooks/pre-commit
      git remote add new https://good.test/new.git; mkdir deep; git init -q deep/made; git -C deep/made ${ARM}`);
    await settled();
    t.match(
      await operator(
        'git commit -q --allow-empty -m x; git remote; git -C deep/made status >&2; test ! -e ~/owned; rm -rf deep',
      ),
      {
        code: 0,
        stdout: 'new\n',
      },
    );
  });

  await t.test('removing it restores the ACLs, and the files go to the operator disarmed', async (t) => {
    const launch = await lasting();
    await launch.run(`git init -q --separate-git-dir elsewhere hidden; git -C hidden ${ARM}
      chmod 755 ~; git init -q --bare ~/store; git -C ~/store ${ARM}; git -C ~/store config core.bare false
      mkdir -p led/.git source/{objects,refs,hooks}; cp .git/HEAD led/.git; echo ~/store >led/.git/commondir; echo code >source/config`);
    t.match(await operator('agentguard workspace remove .'), {
      code: 0,
      stderr: /elsewhere\/config changed.*core\.fsmonitor/,
    });
    const used = await operator(
      'git -C hidden status >&2; git -C led status >&2; test ! -e ~/owned; cat source/config; rm -rf hidden elsewhere led source',
    );
    t.match(used, { code: 0, stdout: 'code\n' }, 'repositories are disarmed under any name, and source is left alone');
    await launch.end();
    await settled();
    t.equal(await host.must(`find ${UNMAPPABLE} ! -user op -o -name commondir`), '');
    t.equal(await scene.acls(), before);
    t.equal(await host.must(`getfacl -Rsp ${scene.project}/.git`), '');
  });

  await t.test('one that has moved is said to keep its entries', async (t) => {
    await host.must(
      'mkdir -p /srv/team/app; chown -R stranger: /srv/team; chmod 750 /srv/team; agentguard workspace add /srv/team/app',
    );
    const { stderr } = await host.run(
      'chmod 700 /srv/team; mv /srv/team/app /srv/moved; agentguard workspace remove /srv/team/app',
    );
    t.match(stderr, /stay on what was \/srv\/team\/app.*setfacl/s);
    t.equal(await host.must('stat -c %a /srv/team'), '700\n', "and the operator's chmod stands");
  });

  await t.test('before Linux 5.12, bubblewrap makes the guards', async (t) => {
    await operator('agentguard workspace add .');
    // A system call that no kernel has stands in for mount_setattr.
    await host.must(`sed -i 's/mount_setattr: 442/mount_setattr: 4420/' /usr/local/lib/agentguard/dist/*.js
      pkill -KILL -f 'dist/daemon[.]js$'; sleep 0.1; until sandbox-exec true; do sleep 0.05; done`);
    t.equal((await agent('git commit -q --allow-empty -m old')).code, 0);
    for (const plant of [`git ${ARM}`, 'echo x >.git/hooks/pre-commit', 'echo /tmp >.git/commondir', 'mv .git moved'])
      t.not((await agent(plant)).code, 0, plant);
    t.match(
      (
        await host.run(
          'cd /home/op; sudo -u op mkdir new; agentguard workspace add new; agentguard workspace remove new',
        )
      ).stderr,
      'need Linux 5.12',
    );
    await host.stop('keeper');
    await host.install();
  });

  await t.test('a rollback does the same', async (t) => {
    await operator('agentguard workspace add --read-only ../other');
    t.match(await agent('cat ../other/file; touch made; ! touch ../other/made'), { code: 0, stdout: 'neighbour\n' });
    await host.must(`agentguard rollback; cd ${scene.project}; test "$(stat -c %U made)" = op; rm made`);
    t.equal(await scene.acls(), before);
  });
});

t.test('without the view, and with the standalone rollback', async (t) => {
  const scene = await bootWithProject(t, { hasView: false });
  const { host, operator, agent } = scene;
  const before = await scene.acls();
  t.match((await operator('agentguard workspace add .')).stderr, /by ACLs.*without the view/s);
  t.match(await agent(`echo agent >>file; git commit -qam second; git ${ARM}`), {
    code: 0,
    stderr: /Undone: core\.fsmonitor/,
  });
  t.equal((await operator('git status; rm .git/config.agent; test ! -e ~/owned')).code, 0);
  await scene.showsNothingElse(t);
  t.match(await agent('echo ran', '--here'), { code: 0 }, '--here has nothing to add in a workspace');
  t.match(await operator('cd ../other; sandbox-exec --here echo ran'), { code: 125, stderr: /needs the view/ });
  await host.must('cd /var/lib/agentguard/profiles/default/workspaces; mkdir damaged; echo junk >damaged/grant');
  await host.must('rm /var/lib/agentguard/receipt.json; /usr/local/lib/agentguard/rollback --purge');
  t.equal(await scene.acls(), before);
});

t.test('adding a workspace again turns it into a mount', async (t) => {
  const scene = await bootWithProject(t);
  const { host, operator, agent } = scene;
  const before = await scene.acls();
  await host.must('cp -a /usr/bin/bwrap /opt/');
  await host.forbidView();
  await host.install();
  await operator('agentguard workspace add .');
  await agent('echo x >made');
  await host.must('mv /opt/bwrap /usr/bin/');
  await host.install();
  t.match((await operator('agentguard workspace add .')).stderr, 'It is a mount now');
  t.equal((await agent('chmod 600 made file; chmod 644 file; rm made')).code, 0);
  t.equal(await scene.acls(), before);
});
