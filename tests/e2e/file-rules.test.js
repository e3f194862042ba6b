// The policy's `hide`, `protect` and `devices`.
import t from 'tap';
import { Host } from '../testbed/host.js';
import { setPolicy } from '../testbed/inspection.js';
import { quote } from '../testbed/shell.js';

const host = await Host.installed(t);
const op = { user: 'op' };
const inside = (script, launcher = 'sandbox-exec') =>
  host.asOperator(`cd project; ${launcher} bash --norc -c ${quote(script)}`);
const listing = () => host.must("cd project; find . -path ./.git -prune -o -printf '%p %s %m\\n' | sort", op);
const RULES = {
  hide: ['.env', '*.pem', '!public.pem', '/config/keys/prod.json', 'vault/', 'linked', '/drafts/*'],
  protect: ['.mcp.json', '.vscode', '.envrc'],
};
const SEARCH = 'grep -rl --exclude-dir=.git real- . | wc -l';

await host.must(
  `mkdir -p project/{'sub dir',config/keys,vault/deep,drafts,.vscode,node_modules/x/.vscode}; cd project; git init -q
  for file in .env 'sub dir/a [b].pem' config/keys/prod.json vault/deep/file target drafts/one; do echo real-value >"$file"; done
  ln -s target linked; echo open | tee public.pem .mcp.json .vscode/tasks.json >node_modules/x/.vscode/file
  git config user.name op; git config user.email op@example.invalid; git add 'sub dir' vault .mcp.json; git commit -qm first
  agentguard workspace add .`,
  op,
);

t.test('without the rules all is open', async (t) => {
  t.equal((await inside(`${SEARCH}; touch .mcp.json .vscode/tasks.json && echo written`)).stdout, '6\nwritten\n');
});

t.test('a hidden file reads as empty, a protected one as it is, and neither can be changed', async (t) => {
  await setPolicy(host, RULES);
  const before = await listing();
  t.match(await inside(`${SEARCH}; cat .env linked public.pem .mcp.json`), {
    stdout: /^0\nopen\nopen\n$/,
    stderr: /^$/,
  });
  const files = ['.env', 'linked', 'vault/deep/file', '.mcp.json', '.vscode/tasks.json'];
  const tries = files.flatMap((file) => [`echo x >>${file}`, `rm ${file}`, `mv ${file} moved`, `ln -L ${file} second`]);
  const more = ['touch .vscode/new', 'touch vault/new', 'mv .vscode old', 'unshare -Urm umount .env'];
  const script = [...tries, ...more]
    .map((one) => `(${one}) 2>/dev/null && echo ${quote(one)}; rm -f moved second`)
    .join('\n');
  t.equal((await inside(script)).stdout, '');
  t.equal(await listing(), before, 'and no file is left behind');
  t.equal((await inside('rm -r node_modules && echo gone')).stdout, 'gone\n', 'packages are passed over');
  t.equal(
    (await inside(SEARCH, 'agentguard run --profile default --')).stdout,
    '0\n',
    'a run of the profile has them too',
  );
});

t.test('a hidden file is not committed as emptied', async (t) => {
  t.equal((await inside('echo new >new; git add -A && git commit -qam second')).code, 0);
  t.equal(
    await host.must("cd project; git show --format= --name-status | tr '\\t\\n' '  '", op),
    'A .vscode/tasks.json A linked A new A public.pem ',
  );
  t.equal(
    await host.must('cd project; git status --short --untracked-files=no; git show HEAD:vault/deep/file', op),
    'real-value\n',
  );
});

t.test('it stays hidden when the agent renames what holds it', async (t) => {
  t.equal((await inside('mv config/keys config/open; mkdir node_modules; mv drafts node_modules')).code, 0);
  t.equal((await host.asOperator(`cd project; ${SEARCH}`)).stdout, '6\n');
  for (const time of ['at the next launch', 'and the one after']) t.equal((await inside(SEARCH)).stdout, '0\n', time);
  await setPolicy(host, { ...RULES, hide: RULES.hide.filter((pattern) => pattern !== '/drafts/*') });
  t.equal((await inside(SEARCH)).stdout, '1\n', 'until its pattern goes');
});

t.test('and when the operator saves it anew under a running command, also after a restart of the daemon', async (t) => {
  const wait = (name) => `touch up; until [ -e ${name} ]; do sleep 0.02; done; cat .env; rm ${name}`;
  const running = inside(`${wait('first')}; ${wait('second')}`);
  const save = async (name) => {
    await host.until('rm project/up', op);
    await host.must('cd project; echo real-newer >draft; mv draft .env', op);
    await host.until("grep -q '/project/.env ' /proc/$(pgrep -n -u ai-sandbox -f '^bash --norc')/mountinfo");
    await host.must(`touch project/${name}`, op);
  };
  await save('first');
  await host.must('pkill -KILL -f dist/daemon.js');
  await host.until('sandbox-exec true', op);
  await save('second');
  t.match(await running, { code: 0, stdout: /^$/ });
});

t.test('the closing notice names a self-running file that the agent has made', async (t) => {
  const { stderr } = await inside(
    "echo curl | tee .envrc plain; mkdir -p config/.vscode; echo >config/.vscode/$'a\\e[2J'",
  );
  t.match(stderr, /can run without being asked.*project\/\.envrc.*config\/\.vscode\/a/s);
  t.notMatch(stderr, new RegExp(`plain|\\.mcp\\.json|${'\x1b'}`));
  t.match(await inside('echo >>.envrc'), { code: 1, stderr: /^[^\n]*Read-only file system\n$/ });
});

t.test('devices', async (t) => {
  // The numbers of /dev/zero, in a directory and with a group as a GPU has them.
  await host.must(
    'mkdir /dev/dri; mknod -m 660 /dev/dri/renderD128 c 1 5; chgrp op /dev/dri/*; mknod /dev/dri/disk b 7 0',
  );
  const read = 'head -c 4 /dev/dri/renderD128 | wc -c; ls /dev/dri';
  t.equal((await inside(read)).stdout, '0\n');
  await setPolicy(host, { devices: ['/dev/dri', '/dev/null', '/dev/nvidia9'] });
  t.match(await inside(read), { stdout: /^4\nrenderD128\n$/, stderr: /nvidia9.*no such character device/ });
  t.equal(await host.must('find /var/lib/agentguard -type c; stat -c %a /dev/dri/renderD128'), '660\n');
});

t.test('without the view a launch that needs them is refused', async (t) => {
  await setPolicy(host, RULES);
  await host.forbidView();
  await host.install();
  await host.must('agentguard workspace add project', op);
  t.match(await inside('cat .env'), { code: 125, stdout: /^$/, stderr: /hide and protect need the view/ });
});
