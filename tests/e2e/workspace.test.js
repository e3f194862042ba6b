import t from 'tap';
import { publishPackages, publishRepository, serveSsh } from '../testbed/content.js';
import { Host } from '../testbed/host.js';
import { quote } from '../testbed/shell.js';

const PROJECT = `
  git config --global user.name op; git config --global user.email op@example.com
  mkdir -p src/project/{closed,shared} src/other; cd src/project; git init -q -b main
  echo first >file; printf '#!/bin/sh\\necho ran' >run.sh; chmod +x run.sh; git add .; git commit -qm first
  echo KEY=1 >.env; echo KEY= >.env.example; chmod 600 .env; chmod 700 closed
  setfacl -m u:stranger:rwx,m::rx,d:u:stranger:r shared
  echo dotfile >~/.dotfile; echo neighbour >~/src/other/file; (umask 077; mkdir ~/private; echo secret >~/private/key)
  ln -s ~/private out; ln ~/private/key linked`;

const ACLS = 'getfacl -Rp /home/op | paste -sd" " | sed "s/# file/\\n/g" | sed "s/ *$//" | grep -v /.git/ | sort';

async function boot(t, hasView) {
  const host = await Host.for(t);
  if (!hasView) await host.forbidView();
  await host.install('--allow good.test:22');
  await host.must(PROJECT, { user: 'op' });
  const operator = (script) => host.asOperator(`set -e; cd src/project; ${script}`);
  const agent = (script) => operator(`sandbox-exec bash -ec ${quote(script)}`);
  return { host, operator, agent };
}

async function checkNothingElse(t, { host, agent }) {
  await host.must('echo new >.made-later', { user: 'op' });
  for (const path of ['/home/op/.dotfile', '/home/op/.made-later', '../other/file', 'out/key', 'linked']) {
    t.not((await agent(`cat ${path}`)).code, 0, `it cannot read ${path}`);
  }
}

t.test('with the view', async (t) => {
  const scene = await boot(t, true);
  const { host, operator, agent } = scene;
  const before = await host.must(ACLS);

  await t.test('before a grant, the error gives the command', async (t) => {
    t.match(await agent('pwd'), {
      stdout: '/var/lib/ai-sandbox\n',
      stderr: "agentguard workspace add '/home/op/src/project'",
    });
    await host.must('mkdir -p ~/.ssh /tmp/noacl', { user: 'op' });
    await host.must('mount -t ramfs none /tmp/noacl; chown op /tmp/noacl');
    const refusals = {
      '/': /system/,
      '~': /whole home/,
      '/home': /system/,
      '/etc/ssl': /system/,
      '~/.ssh': /keys/,
      nowhere: /not a directory/,
      '/tmp/noacl': /has no ACLs/,
    };
    for (const [path, stderr] of Object.entries(refusals))
      t.match(await operator(`agentguard workspace add ${path}`), { stdout: /^$/, stderr }, path);
    await host.must('rmdir /home/op/.ssh');
    t.same((await host.json('agentguard workspace list --json')).workspaces, []);
  });

  await t.test('both can change what the other made', async (t) => {
    const { code, stderr } = await operator('agentguard workspace add .');
    t.equal(code, 0);
    t.match(stderr, /hard link.*1 file.*secrets.*\n {4}\.env\n {2}Move/s);
    t.match((await operator('agentguard workspace add ..')).stderr, 'overlaps');
    t.match(
      await agent(
        'pwd; ./run.sh; echo agent >>file; touch closed/x; umask 077; mkdir -p a/b; echo x >a/b/c; chmod 600 a/b/c; cp a/b/c /tmp/m; mv /tmp/m m; rm closed/x',
      ),
      { code: 0, stdout: '/home/op/src/project\nran\n' },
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
    await checkNothingElse(t, scene);
  });

  await t.test('granting again changes no mode, and a failure keeps its own exit code', async (t) => {
    t.equal(
      (await operator('touch plain; agentguard workspace add . >&2; stat -c %a plain; rm plain')).stdout,
      '664\n',
    );
    t.equal((await operator('mkdir gone; cd gone; sandbox-exec sh -c "rmdir ../gone; exit 1"')).code, 1);
  });

  await t.test("the agent's programs on the operator's PATH never run outside", async (t) => {
    await agent(
      'mkdir bin; for name in readlink head find mkdir npm tool; do printf "#!/bin/sh\\ntouch /tmp/ran-$name" >bin/$name; chmod +x bin/$name; done',
    );
    t.equal(
      (
        await operator(
          'PATH=$PWD/bin:$PATH sandbox-exec tool; PATH=$PWD/bin:$PATH agentguard allow --preset npm || :; rm -rf bin ~/.npm',
        )
      ).code,
      0,
    );
    t.equal(await host.must('find /tmp -name "ran-*"'), '');
  });

  await t.test('a closed directory outside any home shows the workspace alone', async (t) => {
    await host.must(
      'mkdir -p /srv/team/{app,other}; echo x >/srv/team/other/file; chown -R op: /srv/team; chmod 750 /srv/team; agentguard workspace add /srv/team/app',
    );
    t.match(await agent('touch /srv/team/app/file; ls /srv/team; ! cat /srv/team/other/file'), {
      code: 0,
      stdout: /^app\n$/,
    });
    const { stderr } = await host.run(
      'chmod 700 /srv/team; mv /srv/team/app /srv/moved; agentguard workspace remove /srv/team/app',
    );
    t.match(stderr, /stay on what was \/srv\/team\/app.*setfacl/s, 'one that has moved is said to keep its entries');
    t.equal(await host.must('stat -c %a /srv/team'), '700\n', "and the operator's chmod stands");
  });

  await t.test('it cannot plant hooks or config', async (t) => {
    const plants = [
      'echo x >.git/hooks/pre-commit',
      'echo x >>.git/config',
      'git config core.fsmonitor x',
      'mv .git/hooks .git/h',
      'mv .git/config .git/c',
      'mv .git moved',
      'echo /tmp >.git/commondir',
      'rm .git/commondir',
    ];
    for (const plant of plants) t.not((await agent(plant)).code, 0, plant);
    await agent('mv .git/HEAD .git/away');
    t.not((await agent(plants[0])).code, 0, 'nor once it has hidden HEAD');
    await operator('mv .git/away .git/HEAD; git init -q nested');
    t.not((await operator('cd nested; sandbox-exec git config a.b c')).code, 0, 'nor in a repository made since');
    await host.until('grep -x nested/.git /var/lib/agentguard/profiles/default/workspaces/*/repositories');
    t.not((await agent('git -C nested config a.b c')).code, 0, 'wherever it starts');
    await operator('rm -rf nested');
  });

  await t.test('real clients, and afterwards the operator needs no sudo', async (t) => {
    await Promise.all([publishRepository(host.world), publishPackages(host.world)]);
    await agent('ssh-keygen -q -t ed25519 -N "" -f ~/.ssh/id_ed25519');
    await serveSsh(host.world, (await agent('cat ~/.ssh/id_ed25519.pub')).stdout);
    await operator('touch spare');
    const push = (name, url) =>
      `git clone -q ${url} ${name}; cd ${name}; echo ${name} >>README; git commit -qam ${name}; git push -q`;
    const clients = [
      'mkdir -p work; cd work; echo {} >package.json; npm install --registry https://good.test --no-audit tiny',
      'cd work; pip3 install -q --disable-pip-version-check --index-url https://good.test/simple --target py tiny',
      'cd work; wget -q https://good.test/tiny',
      `cd work; ${push('https', 'https://good.test/project.git')}; printf '#!/bin/sh\\ntouch ~/owned' | tee .git/hooks/pre-commit >monitor; chmod +x monitor .git/hooks/pre-commit; git config core.fsmonitor "$PWD/monitor"; cat .git/config >../../spare; mv ../../spare .git/config`,
      `cd work; ${push('ssh', `root@good.test:${host.world.directory}/project.git`)}`,
      `node --experimental-websocket -e "const s = new WebSocket('wss://good.test'); s.onopen = () => s.send('hi'); process.exitCode = 1; s.onmessage = (m) => process.exit(+(m.data != 'hi'))"`,
    ];
    for (const client of clients) {
      const { code, stderr } = await agent(client);
      t.equal(code, 0, client, { stderr });
    }
    t.equal((await host.world.run('git -C project.git log --format=%s')).stdout, 'ssh\nhttps\nstart\n');
    t.match((await agent('ssh evil.test')).stderr, 'agentguard allow evil.test:22');
    const commit =
      'for clone in https ssh; do (cd work/$clone; echo op >>README; git commit -qam op; git remote get-url origin) done';
    t.match(await operator(commit), { code: 0, stdout: /^https:.*\nroot@good/ });
    t.not(
      (await host.run('test -e /home/op/owned')).code,
      0,
      "what the agent put in its own clone's hooks and config did not run",
    );
    t.match(await operator('echo op >>work/node_modules/tiny/index.js; echo op >>work/py/tiny.py; rm -r work'), {
      code: 0,
      stderr: /^$/,
    });
  });

  await t.test('status shows it, and the commands running', async (t) => {
    await host.background("cd src/project; sandbox-exec sh -c 'umask 077; echo x >late; sleep 60' $'\\e[2J'", {
      user: 'op',
    });
    await t.resolves(
      host.until('grep x src/project/late', { user: 'op' }),
      'a private file opens while the command still runs',
    );
    t.match(
      (await operator('agentguard status')).stdout,
      /Workspaces +\/home\/op\/src\/project\nRunning +\d+ sh -c .*\\u\{1b\}\[2J/,
    );
    await host.must('pkill -x sleep');
  });

  await t.test('removing it restores the ACLs, and the files go to the operator', async (t) => {
    const arm = 'config core.fsmonitor "touch /home/op/owned"';
    await agent(`git init -q --separate-git-dir elsewhere hidden; git -C hidden ${arm}
      chmod 755 ~; git init -q --bare ~/store; git -C ~/store ${arm}; git -C ~/store config core.bare false
      mkdir -p led/.git source/{objects,refs,hooks}; cp .git/HEAD led/.git; echo ~/store >led/.git/commondir; echo code >source/config`);
    t.match(await operator('agentguard workspace remove .'), {
      code: 0,
      stderr: /Set aside as .*elsewhere\/config\.agent/,
    });
    const used = await operator(
      'git -C hidden status >&2; git -C led status >&2; test ! -e ~/owned; cat source/config; rm -rf hidden elsewhere led source',
    );
    t.match(used, { code: 0, stdout: 'code\n' }, 'repositories are disarmed under any name, and source is left alone');
    t.equal(await host.must('find /home/op ! -user op -o -name commondir'), '');
    await operator('rm late ~/.made-later');
    t.equal(await host.must(ACLS), before);
    t.equal(await host.must('getfacl -Rsp /home/op/src/project/.git'), '');
    t.equal((await agent('pwd')).stdout, '/var/lib/ai-sandbox\n');
  });

  await t.test('so does a rollback', async (t) => {
    await operator('agentguard workspace add .; agentguard workspace add --read-only ../other');
    t.match(await agent('cat ../other/file; touch made; ! touch ../other/made'), { code: 0, stdout: 'neighbour\n' });
    await host.must(
      'agentguard rollback; test "$(stat -c %U /home/op/src/project/made)" = op; rm /home/op/src/project/made',
    );
    t.equal(await host.must(ACLS), before);
  });
});

t.test('an adoption that is disturbed', async (t) => {
  const { host, operator, agent } = await boot(t, true);
  await operator('agentguard workspace add .');
  // The test takes the keeper's turns itself.
  await host.stop('keeper');
  const TIDY =
    'bash /usr/local/lib/agentguard/templates/workspace.sh tidy /var/lib/agentguard/profiles/default/workspaces/*';
  const ARM = 'git config core.fsmonitor "touch /home/op/owned"';
  const inProject = (script) => host.must(`cd /home/op/src/project; ${script}`);
  const ownerOf = async (name) => (await inProject(`stat -c %U ${name}/.git`)).trim();
  const plant = (name) =>
    inProject(`setpriv --reuid=ai-sandbox --regid=ai-sandbox --clear-groups env HOME=/var/lib/ai-sandbox sh -ec '
      git init -q ${name}; cd ${name}; git remote add origin https://good.test/kept.git; ${ARM}'`);

  /** Makes a program wait for `release` the first time that its arguments match. */
  async function holdAt(program, pattern) {
    const shim = `#!/bin/bash
      if [[ $* == ${pattern} ]] && /usr/bin/mkdir /home/op/src/project/held 2>/dev/null; then
        until [[ -e /home/op/src/project/held/released ]]; do read -rt 0.02 <> <(:); done
      fi
      exec /usr/bin/${program} "$@"`;
    await inProject(`rm -rf held; echo ${quote(shim)} >/usr/sbin/${program}; chmod 755 /usr/sbin/${program}`);
    return {
      reached: () => host.until('test -d /home/op/src/project/held'),
      release: () => inProject(`rm /usr/sbin/${program}; touch held/released`),
    };
  }

  /** Starts a command that arms a repository when it is told to. */
  function lurk(name) {
    const ended = agent(`touch ${name}/started; until [ -e ${name}/go ]; do sleep 0.02; done; cd ${name}; ${ARM}`);
    return {
      started: () => host.until(`test -e /home/op/src/project/${name}/started`),
      arm: () => inProject(`touch ${name}/go`).then(() => ended),
    };
  }

  async function checkFinished(t, name) {
    await host.must(TIDY);
    t.match(
      await operator(`cd ${name}; git status >&2; git remote get-url origin; test ! -e ~/owned`),
      { code: 0, stdout: 'https://good.test/kept.git\n' },
      'the next turn adopts it, disarmed and with its remote',
    );
    t.match(await inProject(`cat ${name}/.git/config.agent*`), 'fsmonitor', 'what was cut is kept');
    t.equal(await inProject(`find ${name}/.git -nouser -o -name '*draft'`), '');
  }

  await t.test('by a command that starts before the config is replaced', async (t) => {
    await plant('early');
    const hold = await holdAt('awk', '*plain-config*');
    const tidying = host.must(TIDY);
    await hold.reached();
    const command = lurk('early');
    await command.started();
    await hold.release();
    await tidying;
    t.equal((await command.arm()).code, 0, 'it can write to the new file');
    t.not(await ownerOf('early'), 'op');
    await checkFinished(t, 'early');
  });

  await t.test('by one that has come and gone', async (t) => {
    await plant('brief');
    const hold = await holdAt('mv', '*/hooks/post-commit*');
    await inProject('install -o ai-sandbox /dev/null brief/.git/hooks/post-commit');
    const tidying = host.must(TIDY);
    await hold.reached();
    t.equal((await agent('true')).code, 0);
    await hold.release();
    await tidying;
    t.not(await ownerOf('brief'), 'op');
    await checkFinished(t, 'brief');
  });

  await t.test('by one that starts just before the owner changes', async (t) => {
    await plant('late');
    const hold = await holdAt('chown', `-R*+${(await host.must('id -u op')).trim()}:*`);
    const tidying = host.must(TIDY);
    await hold.reached();
    t.match(await agent(`cd late; ${ARM}`), { stderr: /could not write config/ });
    await hold.release();
    await tidying;
    t.equal(await ownerOf('late'), 'op');
    await checkFinished(t, 'late');
  });

  await t.test('by a launch that looked at the repository before, and is slow to start', async (t) => {
    await operator('git init -q --template= zz');
    await host.must(TIDY);
    await plant('slow');
    // A launch makes the hooks directory of a repository that has none.
    const hold = await holdAt('mkdir', 'hooks');
    const command = lurk('slow');
    await hold.reached();
    await host.must(TIDY);
    await hold.release();
    t.equal((await command.arm()).code, 0, 'its view does not protect the repository');
    t.not(await ownerOf('slow'), 'op');
    await checkFinished(t, 'slow');
  });

  for (const [program, pattern] of [
    ['mv', '*agentguard-draft*'],
    ['chown', '-R*--from=+65533*'],
  ]) {
    await t.test(`by a kill at ${program}`, async (t) => {
      await plant(program);
      const hold = await holdAt(program, pattern);
      const tidying = host.run(`setsid bash -c ${quote(`echo $$ >/tmp/tidier; exec ${TIDY}`)}`);
      await hold.reached();
      await host.must('kill -KILL -- -$(cat /tmp/tidier)');
      await tidying;
      await hold.release();
      t.not(await ownerOf(program), 'op');
      await checkFinished(t, program);
    });
  }
});

t.test('without the view, and with the standalone rollback', async (t) => {
  const scene = await boot(t, false);
  const { host, operator, agent } = scene;
  const before = await host.must(ACLS);
  t.match((await operator('agentguard workspace add .')).stderr, 'without the view');
  t.equal((await agent('echo agent >>file; git commit -qam second')).code, 0);
  await checkNothingElse(t, scene);
  await host.must('cd /var/lib/agentguard/profiles/default/workspaces; mkdir damaged; echo junk >damaged/grant');
  await host.must(
    'rm /home/op/.made-later /var/lib/agentguard/receipt.json; /usr/local/lib/agentguard/rollback --purge',
  );
  t.equal(await host.must(ACLS), before);
});
