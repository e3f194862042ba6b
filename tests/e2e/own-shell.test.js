// What works in the operator's own shell works in a launch: each script runs in both, and the results are compared.
import t from 'tap';
import { HOST } from '../testbed/addresses.js';
import { Host } from '../testbed/host.js';
import { keepsDescriptors, keepsTerminal, sameInside } from '../testbed/own-shell.js';
import { quote } from '../testbed/shell.js';

const host = await Host.for(t);
await host.must("hostname devbox; echo '127.0.1.1 devbox' >>/etc/hosts");
await host.install();
const op = { user: 'op' };
const SYSTEM = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

await t.test('standard streams and inherited descriptors', (t) => keepsDescriptors(t, host));
await t.test('on a terminal', (t) => keepsTerminal(t, host));

await t.test('a pipe is opened in its own direction alone, and a named one keeps its mode', async (t) => {
  const wrongWay =
    "echo x | $L sh -c 'true >/dev/stdin && echo wrote; true </dev/stdout && echo read; true >$0 && echo 63' <(:) | cat";
  t.equal((await host.asOperator(wrongWay)).stdout, 'wrote\nread\n63\n');
  t.equal((await host.asOperator(`L=sandbox-exec; ${wrongWay}`)).stdout, '');
  const named = 'mkfifo -m 600 named; sandbox-exec true <>named 3<>named; stat -c %a%G named';
  t.equal(await host.must(named, op), '600op\n');
});

await t.test('no socket, directory or device is passed on', async (t) => {
  const list = `$L sh -c 'for n in 3 4 5 6; do [ ! -e /proc/self/fd/$n ] || echo $n; done' 3<. 4<&0 5</dev/null 6</etc/passwd`;
  t.equal(await host.must(`test -S /dev/stdin; ${list}`, op), '3\n4\n5\n6\n');
  t.equal(await host.must(`L=sandbox-exec; ${list}`, op), '6\n');
  const offer = `export AGENTGUARD_DESCRIPTORS='token 3 4 5 6' dist=/usr/local/lib/agentguard/dist
    node $dist/offer-descriptors.js $$ 3<. 4<&0 5</dev/null 6</etc/passwd &`;
  const fetch = `L="node $dist/inherit.js -"; ${list.replace(/ 3<\..*/, '')}`;
  t.equal(await host.must(`${offer} ${fetch}; wait`, op), '6\n', 'nor when they are named to the sender');
});

await t.test('a run has them too', async (t) => {
  await host.must('mkdir project', op);
  const script = `cd project; echo in | $L sh -c 'cat /dev/stdin $0 >/dev/stdout; echo out >&3; echo $NO_PROXY | grep -c devbox' <(echo x) 3>../file | cat; cat ../file`;
  t.equal(await host.must(`L='agentguard run --log-level warn --'; ${script}`, op), 'in\nx\n1\nout\n');
});

await t.test('a login shell keeps the PATH, and still reads the profile', async (t) => {
  await host.must("mkdir -p /opt/tool/bin; echo 'export FROM_PROFILE=yes' >/etc/profile.d/test.sh");
  const show = `'echo $PATH $FROM_PROFILE'`;
  const script = `echo $PATH yes; bash -lc ${show}; sh -lc ${show}; env -i /bin/bash -lc ${show}`;
  const { stdout } = await host.inSandbox(script, { env: { PATH: `/opt/tool/bin:${SYSTEM}` } });
  const [launch, bash, sh, cleared] = stdout.split('\n');
  t.match(launch, ':/opt/tool/bin:');
  t.same([bash, sh], [launch, launch]);
  t.match(cleared, /^[^ ]*:\/usr\/games yes$/, "a shell that is given none gets the host's");
});

await t.test("the agent's server answers under every local name, and another user's under none", async (t) => {
  const serve = (port) => `node -e "http.createServer((_, r) => r.end('up\\n')).listen(${port})"`;
  const names = [
    'localhost',
    '0.0.0.0',
    '[::]',
    '[::1]',
    '127.8.8.8',
    'devbox',
    'app.localhost',
    HOST.v4,
    `[${HOST.v6}]`,
  ];
  const ask = (port) => `${names.map((name) => `curl -gsf http://${quote(name)}:${port};`).join('')} :`;
  await host.background(serve(7000), { user: 'stranger' });
  await host.background(`sandbox-exec ${serve(7001)}`, op);
  await host.until('curl -s localhost:7000 && curl -s localhost:7001');
  t.equal(await host.must(ask(7000), op), 'up\n'.repeat(names.length));
  t.equal((await host.inSandbox(ask(7001))).stdout, 'up\n'.repeat(names.length));
  t.equal((await host.inSandbox(ask(7000))).stdout, '');
  const python = `from urllib.request import *
for name in '0.0.0.0', 'devbox', 'app.localhost': print(urlopen(f'http://{name}:7001').status)`;
  t.match(await host.inSandbox(`python3 -c ${quote(python)}`), { stdout: '200\n200\n200\n', stderr: /^$/ });
});

await t.test('no program is swapped in silence, and the advice works when pasted', async (t) => {
  await host.must(
    `program() { mkdir -p "\${1%/*}"; printf '#!/bin/sh\\n%s\\n' "$2" >"$1"; chmod +x "$1"; }
    nvm=~/.nvm/versions/node/v22.1.0 uv=~/.local/share/uv/python/cpython-3.13.1
    program $nvm/bin/node "cat $nvm/lib/node_modules/version; test ! -e $nvm/etc/npmrc"
    mkdir -p $nvm/{lib/node_modules,etc}; echo nvm >$nvm/lib/node_modules/version; touch $nvm/etc/npmrc
    program ~/.pyenv/shims/python3 "exec $HOME/.pyenv/versions/3.12.1/bin/python3"
    program ~/.pyenv/versions/3.12.1/bin/python3 'echo pyenv'
    program $uv/bin/python3.13 "cat $uv/lib/version"; mkdir $uv/lib; echo uv >$uv/lib/version
    mkdir -p project/.venv/bin; touch project/.venv/pyvenv.cfg
    printf '#!/usr/bin/env node\\nconsole.log("system")\\n' >project/tool; chmod +x project/tool
    sudo cp project/tool /usr/bin/tool; agentguard workspace add project`,
    op,
  );
  const from = (entry, script) => `cd project; PATH=${entry}:$PATH; ${script}`;
  const follow = async ({ stderr }) => host.must(/agentguard workspace add .*/.exec(stderr)[0], op);
  const NVM = '~/.nvm/versions/node/v22.1.0/bin';

  const swap = /cannot read your .*v22\.1\.0\/bin\/node.*, so .*\/usr\/local\/bin\/node.* runs in its place/;
  for (const command of ['node tool', 'tool', 'sh -c ./tool'])
    t.match(await host.asOperator(from(NVM, `sandbox-exec ${command}`)), { stdout: 'system\n', stderr: swap }, command);
  const refused = await host.asOperator(from(NVM, 'sandbox-exec ./tool'));
  t.match(refused, { code: 127, stderr: 'installed where the sandbox cannot read it' });
  await follow(refused);
  t.match(await host.asOperator(from(NVM, './tool')), { code: 1, stdout: 'nvm\n' });
  t.match(
    await host.asOperator(from(NVM, 'sandbox-exec ./tool')),
    { code: 0, stdout: 'nvm\n', stderr: /^$/ },
    'no npmrc',
  );

  const shim = await host.asOperator(from('~/.pyenv/shims', 'sandbox-exec python3 -c "print(1)"'));
  t.match(shim, { code: 0, stdout: '1\n', stderr: /shims\/python3.* runs in its place/ });
  await follow(shim);
  await sameInside(t, host, from('~/.pyenv/shims', '$L python3'), 'pyenv\n');

  await host.must('ln -s ~/.local/share/uv/python/*/bin/python3.13 project/.venv/bin/python', op);
  const unused = await host.asOperator('cd project; sandbox-exec true');
  t.match(unused, { code: 0, stderr: /python3\.13.*the interpreter of \.venv/ });
  await follow(unused);
  await sameInside(t, host, from('$PWD/.venv/bin', '$L python'), 'uv\n');
});
