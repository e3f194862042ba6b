// Workspaces as ID-mapped mounts. git.test.js has their repositories, and workspace-acl.test.js the fallback.
import t from 'tap';
import { publishPackages, publishRepository, serveSsh } from '../testbed/content.js';
import { bootWithProject } from '../testbed/project.js';
import { quote } from '../testbed/shell.js';

const scene = await bootWithProject(t);
const { host, operator, agent, lasting, settled, project } = scene;
const before = await scene.acls();

await t.test('before a grant, the error gives the command', async (t) => {
  t.match(await agent('pwd'), {
    stdout: '/var/lib/ai-sandbox\n',
    stderr: 'agentguard workspace add /home/op/src/project',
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

await t.test('a grant changes no file, and says what the agent gets', async (t) => {
  const times = () => host.must('find /home/op -printf "%p %C@\\n"');
  const earlier = await times();
  const { code, stderr } = await operator('agentguard workspace add .');
  t.equal(code, 0);
  t.match(stderr, /hard link.*1 file.*can change.*0600: 2 files.*secrets.*\n {4}\.env\n {2}Move/s);
  t.equal(await times(), earlier);
  t.match((await operator('agentguard workspace add ..')).stderr, 'overlaps');
  t.match(await host.json('agentguard workspace list --json'), { workspaces: [{ path: project, method: 'mount' }] });
});

await t.test("the agent sees the operator's files as its own, and nothing beside them", async (t) => {
  t.match(await agent('pwd; ./run.sh; stat -c %U .env; cat linked; umask 077; echo x >token'), {
    code: 0,
    stdout: `${project}\nran\nai-sandbox\nsecret\n`,
  });
  t.equal((await operator('stat -c "%U:%G %a" token; rm token')).stdout, 'op:op 600\n');
  await host.must(`touch ${project}/roots`);
  t.equal(
    (await agent('! echo x >>roots; rm -f roots')).code,
    0,
    "a third owner's file is deleted as the operator could",
  );
  t.equal((await operator('mkdir gone; cd gone; sandbox-exec sh -c "rmdir ../gone; exit 1"')).code, 1);
  await scene.showsNothingElse(t);
  t.equal(await scene.acls(), before);
});

await t.test('its mounts are its own, and it cannot take them off', async (t) => {
  const mounts = await host.must('cat /proc/self/mountinfo');
  const launch = await lasting();
  t.equal(await host.must('cat /proc/self/mountinfo'), mounts);
  t.match((await launch.run(`grep ' ${project} ' /proc/self/mountinfo`)).output, /nosuid,nodev.*idmapped/);
  t.equal((await launch.run('unshare -Urm sh -c "mount -t tmpfs none closed && umount closed"')).code, 0);
  for (const path of [project, '.git', '.git/hooks'])
    t.not((await launch.run(`unshare -Urm umount -l ${path}`)).code, 0, path);
  t.match((await operator('agentguard status')).stdout, /Workspaces +\/home\/op\/src\/project\nRunning +\d+ bash -c/);
  await launch.end();
});

await t.test("it can leave no setuid or setgid program of the operator's", async (t) => {
  const python = (code) => `python3 -c "import ctypes, os; libc = ctypes.CDLL(None); ${code}"`;
  const ways = [
    'cp /bin/true program; chmod u+s program',
    'cp /bin/true program; chmod g+s program',
    'install -m 6755 /bin/true program',
    python("os.fchmod(os.open('program', os.O_CREAT), 0o4755)"),
    python("os.open('program', os.O_CREAT, 0o4755)"),
    python("os.mknod('program', 0o104755)"),
    python("libc.creat(b'program', 0o4755)"),
    python(
      "f = os.open('.', os.O_TMPFILE | os.O_WRONLY, 0o4755); libc.linkat(-100, b'/proc/self/fd/%d' % f, -100, b'program', 0x400)",
    ),
    python("open('program', 'w'); libc.syscall(452, -100, b'program', 0o4755, 0)"),
  ];
  const left = async () => (await operator('find program -perm /6000; rm -f program')).stdout;
  const launch = await lasting();
  for (const way of ways) {
    await operator(way);
    t.equal(await left(), 'program\n', `the operator can: ${way}`);
    await launch.run(way);
    t.equal(await left(), '', 'and the agent cannot');
    await operator('rm -f program');
  }
  const openat2 =
    "f = libc.syscall(437, -100, b'program', (ctypes.c_uint64 * 3)(os.O_CREAT | os.O_RDWR, 0o6755, 0), 24)";
  for (const fill of [
    "os.write(f, b'x')",
    'os.ftruncate(f, 9)',
    'os.posix_fallocate(f, 0, 9)',
    "os.sendfile(f, os.open('file', 0), 0, 5)",
  ]) {
    t.equal((await launch.run(python(`${openat2}; ${fill}`))).code, 0);
    t.equal(await left(), '', `what openat2 makes loses the bits with ${fill}`);
  }
  t.equal(
    (await launch.run('bwrap --unshare-all --ro-bind / / --proc /proc --dev /dev --bind . "$PWD" git status')).code,
    0,
    'a sandbox still nests',
  );
  await launch.end();
  await settled();

  await operator('install -m 4755 /bin/true changed; install -m 4755 /bin/true spared; sleep 0.05');
  await agent(python("import mmap; f = open('changed', 'r+b'); mmap.mmap(f.fileno(), 0)[100:101] = b'x'"));
  await settled();
  t.equal(
    (await operator('find . -perm /6000 -type f; rm changed spared')).stdout,
    './spared\n',
    'nor by rewriting one',
  );
});

await t.test("the operator's sockets in the tree are covered, and the agent's own are not", async (t) => {
  const serve = (path) => `node -e "net.createServer((s) => s.end()).listen('${path}')"`;
  const reach = (path) => `python3 -c "import socket; exit(socket.socket(socket.AF_UNIX).connect_ex('${path}'))"`;
  const start = async (path, directory = '.') => {
    await host.background(`cd ${project}/${directory}; echo $$ >>~/servers; exec ${serve(path)}`, { user: 'op' });
    await host.until(`cd ${project}/${directory}; ${reach(path)}`, { user: 'op' });
  };
  await start(`${project}/whole.sock`);
  await start('relative.sock');
  await start('deep.sock', 'closed');
  await agent('true');
  await settled();
  const launch = await lasting();
  for (const path of ['whole.sock', 'relative.sock', 'closed/deep.sock'])
    t.not((await launch.run(reach(path))).code, 0, path);
  await start(`${project}/late.sock`);
  await host.until(`test -c /proc/$(pgrep -n -u ai-sandbox -x bash)/root${project}/late.sock`);
  t.not((await launch.run(reach('late.sock'))).code, 0, 'one that is made while it runs');
  await launch.run(
    `setsid -f ${serve(`${project}/own.sock`)} &>/dev/null; until ${reach('own.sock')}; do sleep 0.05; done`,
  );
  t.equal((await agent(reach('own.sock'))).code, 0, "another launch reaches the agent's own");
  await launch.end();
  await operator('kill $(<~/servers); rm ~/servers *.sock closed/*.sock');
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
  await settled();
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

await t.test('a closed directory outside any home shows the workspace alone', async (t) => {
  await host.must(`mkdir -p /srv/team; mount -t tmpfs -o mode=750 team /srv/team; mkdir /srv/team/{app,other}
    echo x >/srv/team/other/file; chown -R op: /srv/team; agentguard workspace add /srv/team/app`);
  t.match(await agent('touch /srv/team/app/file; ls /srv/team'), { code: 0, stdout: /^app\n$/ });
  await host.must('chown root:root /srv/team');
  t.not((await agent('ls /srv/team/app/file')).code, 0, 'and not at all once the operator cannot reach it');
  await host.must('chgrp stranger /srv/team; usermod -aG stranger op');
  t.equal((await agent('ls /srv/team/app/file')).code, 0, 'as they can through a group');
  await host.must(
    'gpasswd -d op stranger; mv /srv/team/app /srv/team/moved; ln -s other /srv/team/app; chown op /srv/team',
  );
  t.not((await agent('cat /srv/team/app/file')).code, 0, 'a link in its place is not followed');
  await host.must('agentguard workspace remove /srv/team/app');
});

await t.test("another operator's launch does not get it", async (t) => {
  await host.install('--operator stranger');
  await host.must('chmod 755 /home/op');
  t.match(await host.run(`cd ${project}; sandbox-exec cat ${project}/.env`, { user: 'stranger' }), {
    code: 1,
    stderr: /mounted for op alone.*workspace add/s,
  });
  t.match(await host.run(`cd ${project}; sandbox-exec --here cat .env`, { user: 'stranger' }), {
    code: 125,
    stderr: /not a directory of your own/,
  });
  await host.must('chmod 750 /home/op');
  t.equal(await host.must(`cd ${project}; sandbox-exec touch by-root; stat -c %U by-root; rm by-root`), 'op\n');
});

await t.test('--here lends the current directory to one launch, with no root and no record', async (t) => {
  const stranger = (script) => host.run(script, { user: 'stranger' });
  const records = () =>
    host.must('find /var/lib/agentguard/profiles/default/workspaces /var/lib/agentguard/in-use -maxdepth 1');
  await settled();
  const earlier = await records();
  t.match(await stranger('git init -q own; cd own; sandbox-exec --here sh -c "echo x >made"; stat -c %U made'), {
    stdout: 'stranger\n',
  });
  t.not((await stranger('sandbox-exec cat ~/own/made')).code, 0, 'the next launch does not have it');
  await settled();
  t.equal(await records(), earlier);
  await host.must(
    'mkdir /srv/unmappable; mount -t ramfs none /srv/unmappable; chown stranger /srv/unmappable; mkdir /home/roots',
  );
  const refusals = {
    '~': /whole home/,
    '/tmp': /system directory/,
    '/srv/unmappable': /no ID-mapped mounts.*workspace add/s,
  };
  for (const [path, stderr] of Object.entries(refusals))
    t.match(await stranger(`cd ${path}; sandbox-exec --here echo ran`), { code: 125, stdout: /^$/, stderr }, path);
  t.match(await host.run('cd /home/roots; sandbox-exec --here echo ran'), { code: 125, stderr: /root's files/ });
  t.match(
    (await host.run('agentguard workspace add /home/roots')).stderr,
    'by ACLs',
    "nor is root's tree mapped as a workspace",
  );
  await host.must('agentguard workspace remove /home/roots');
  const forged = `AGENTGUARD_CWD=/home/op/private SUDO_UID=$(id -u op) sudo -u ai-sandbox sandbox-exec --here cat key`;
  t.match(
    await stranger(forged),
    { code: 125, stdout: /^$/ },
    "the caller is who the kernel says, and not the caller's word",
  );
});

await t.test('a read-only workspace', async (t) => {
  await operator('agentguard workspace add --read-only ../other');
  t.match(await agent('cat ../other/file; ! touch ../other/made; ! chmod 600 ../other/file'), {
    code: 0,
    stdout: 'neighbour\n',
  });
});

await t.test('narrowing or removing it ends the launches that have it, and no others', async (t) => {
  for (const change of ['add --read-only .', 'remove .']) {
    await operator('agentguard workspace add .');
    const launch = await lasting();
    await host.background(`sandbox-exec sleep 77`, { user: 'stranger' });
    await host.until('pgrep -xf "sleep 77"');
    await operator(`agentguard workspace ${change}`);
    t.equal(
      (await host.run(`pgrep -u ai-sandbox -f ${quote('^bash -c mkfif[o]')}`)).stdout,
      '',
      `${change}: by the time that it returns`,
    );
    t.match(await launch.ended, { code: 137, stderr: /removed or made read-only/ });
    t.equal((await host.run('pkill -xf "sleep 77"')).code, 0);
    t.not((await agent(`touch ${project}/made`)).code, 0);
  }
  await settled();
  t.equal(await host.must('find /home/op ! -user op -o -name commondir'), '');
  t.equal((await agent('pwd')).stdout, '/var/lib/ai-sandbox\n');
});
