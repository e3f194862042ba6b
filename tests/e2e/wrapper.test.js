import { randomBytes } from 'node:crypto';
import t from 'tap';
import { Host } from '../testbed/host.js';
import { quote } from '../testbed/shell.js';

const host = await Host.installed(t);

t.test('who and with what', async (t) => {
  t.match(
    (await host.inSandbox('id -un; id -Gn; pwd; grep NoNewPrivs /proc/self/status')).stdout,
    /^ai-sandbox\nai-sandbox\n\/var\/lib\/ai-sandbox\nNoNewPrivs:\s1/,
  );
  const env = {
    TERM: 'xterm',
    LC_TIME: 'C',
    SECRET: 'no',
    PASSED: 'two\nlines $x "',
    AGENTGUARD_ENV_9: 'STALE=1',
    profile: 'mine',
  };
  const { stdout } = await host.asOperator(
    "sandbox-exec -e PASSED -e 'SET=a b=c' -eEMPTY= -e profile -e LANG=C env -0",
    { env },
  );
  const seen = Object.fromEntries(
    stdout
      .split('\0')
      .filter(Boolean)
      .map((entry) => entry.split(/=(.*)/s)),
  );
  const expected = {
    TERM: 'xterm',
    LC_TIME: 'C',
    LANG: 'C',
    PASSED: env.PASSED,
    SET: 'a b=c',
    EMPTY: '',
    profile: 'mine',
    HOME: '/var/lib/ai-sandbox',
    https_proxy: 'http://127.0.0.1:9090',
    SSL_CERT_FILE: '/etc/agentguard/trust-bundle.pem',
  };
  t.hasStrict(seen, expected);
  t.same(
    Object.keys(seen).filter((name) => /SECRET|STALE|SUDO|AGENTGUARD|^E\d/.test(name)),
    [],
  );
});

t.test('a value that -e passes stands in no argument list', async (t) => {
  const running = host.asOperator('sandbox-exec -e KEY sleep 61', { env: { KEY: 'needle-in-argv' } });
  await host.until('pgrep -xf "sleep 61"');
  t.match(await host.must('cat /proc/$(pgrep -xf "sleep 61")/environ'), 'needle-in-argv');
  t.notMatch(await host.must('ps -eww -o args'), 'needle-in-argv');
  await host.must('pkill -xf "sleep 61"');
  await running;
});

t.test('arguments, bytes and exit codes pass unchanged', async (t) => {
  const args = ['', 'a b', '-e', '--', '*', '$HOME', `\${E0}`, 'back\\slash\\', "it's", 'two\nlines', '--help'];
  t.equal(
    (await host.asOperator(`sandbox-exec printf '%s|' ${args.map(quote).join(' ')}`)).stdout,
    `${args.join('|')}|`,
  );
  const input = randomBytes(1_000_000);
  t.ok((await host.asOperator('sandbox-exec cat', { input })).bytes.equals(input));
  t.equal((await host.asOperator('sandbox-exec cat <(echo further)')).stdout, 'further\n');
  await host.inSandbox('printf "#!/bin/sh\\necho ran" >a=b; chmod +x a=b');
  t.equal((await host.asOperator('sandbox-exec ./a=b')).stdout, 'ran\n');
  const codes = {
    'sh -c "exit 42"': 42,
    'sh -c "kill -TERM \\$\\$"': 143,
    'no-such-program': 127,
    '/etc/passwd': 126,
    '': 125,
    '--nope true': 125,
    '-e 1x true': 125,
    '-e UNSET true': 125,
    '--profile ../x true': 125,
  };
  for (const [command, code] of Object.entries(codes))
    t.equal((await host.asOperator(`sandbox-exec ${command}; exit $?`)).code, code, command);
});

t.test('signals reach the command', async (t) => {
  for (const signal of ['TERM', 'INT', 'HUP', 'QUIT', 'USR1']) {
    const command = `process.on('SIG${signal}', () => process.exit(9)); console.log('up'); setTimeout(() => {}, 30000)`;
    const parent = `const c = child_process.spawn('sandbox-exec', ['node', '-e', process.argv[1]], { detached: true });
      c.stdout.once('data', () => c.kill('SIG${signal}')); c.on('exit', (code) => console.log(code))`;
    t.equal((await host.asOperator(`node -e ${quote(parent)} ${quote(command)}`)).stdout, '9\n', signal);
  }
});

t.test('signals that came ignored stay so, and still reach a command that asks for them', async (t) => {
  t.match((await host.asOperator('nohup sandbox-exec grep SigIgn /proc/self/status')).stdout, /0001\n/);
  t.match((await host.asOperator('sandbox-exec grep SigIgn /proc/self/status')).stdout, /0000\n/);
  const waiting = `python3 -c "import signal, time; signal.signal(2, lambda *_: exit(9)); print(flush=True); time.sleep(30)"`;
  const { code } = await host.asOperator(
    `mkfifo up; sandbox-exec ${waiting} >up & read <up; setsid kill -INT $!; wait $!`,
  );
  t.equal(code, 9);
});

t.test('a full-screen program', async (t) => {
  const tmux = (command) => host.must(`tmux ${command}`, { user: 'op' });
  const sees = (text) => t.resolves(host.until(`tmux capture-pane -p | grep -E ${quote(text)}`, { user: 'op' }), text);
  const program = `let n = 0; const size = () => console.log('size', process.stdout.columns);
    process.on('SIGINT', () => console.log('interrupt', ++n)).on('SIGCONT', () => console.log('resumed'));
    process.stdout.on('resize', size); size();
    process.stdin.on('data', (line) => { console.log('read', line + '', 'after', n); if (line == 'quit\\n') process.exit(3) })`;
  await host.must('cat >/usr/local/lib/screen.js', { input: program });
  await tmux('new-session -d -x 80 -y 40 bash --norc');
  await tmux("send-keys 'sandbox-exec node /usr/local/lib/screen.js' Enter");
  await sees('size 80');
  await tmux('resize-window -x 100');
  await sees('size 100');
  await tmux('send-keys C-c');
  await sees('interrupt 1');
  await tmux('send-keys C-z');
  await sees('Stopped');
  await tmux('send-keys fg Enter');
  await sees('resumed');
  await host.must('kill -INT $(pgrep -o -x sudo)');
  await sees('interrupt 2');
  await tmux('send-keys quit Enter');
  await sees('^ after 2');
  await host.until('! pgrep -x sudo');
  await tmux("send-keys 'echo code $?' Enter");
  await sees('code 3');
});

t.test("the entries of the operator's PATH that the sandbox can use", async (t) => {
  await host.must(`mkdir -p /opt/tool/bin /opt/closed/bin '/opt/a:b' /home/op/bin; chown op /opt/closed; chmod 700 /opt/closed
    cp /opt/node/bin/node /opt/tool/bin/; ln -s /opt/tool/bin /home/op/link; ln -s /home/op/bin /opt/home
    ln -s loop /opt/loop; ln -s a:b /opt/colon`);
  const SYSTEM = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
  const inside = (PATH, command) => host.must(`PATH=${PATH} /usr/local/bin/sandbox-exec ${command}`, { user: 'op' });
  const pathInside = async (PATH) => (await inside(PATH, '/usr/bin/printenv PATH')).trim();
  const SHIMS = '/usr/local/lib/agentguard/bin';

  const which = 'node -p process.execPath';
  for (const PATH of [`/opt/tool/bin:${SYSTEM}`, `${SYSTEM}:/opt/tool/bin`, `/home/op/link:${SYSTEM}`])
    t.equal(await inside(PATH, which), await host.must(which, { user: 'op', env: { PATH } }), PATH);
  t.equal(
    await pathInside('/usr/bin:/opt/tool/bin/'),
    `${SHIMS}:/usr/bin:/opt/tool/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/sbin:/bin`,
  );
  const useless = '/home/op/bin:/opt/home:/opt/closed/bin:/opt/loop:/opt/colon:/etc/passwd:/absent:/tmp:opt:.:';
  t.equal(await pathInside(useless), `${SHIMS}:${SYSTEM}`);
  t.equal(
    await pathInside(`$(seq -s : -f /%g 9000):/opt/tool/bin`),
    `${SHIMS}:${SYSTEM}`,
    'only so many are looked up',
  );

  // A FUSE mount whose server never answers.
  await host.background(`mknod /dev/fuse c 10 229; mkdir /opt/hung; ln -s hung/bin /opt/to-hung; exec 3<>/dev/fuse
    mount -i -t fuse -o fd=3,rootmode=40000,user_id=0,group_id=0,allow_other hung /opt/hung; echo $$ >/run/hung; exec sleep 600`);
  await host.until('test -s /run/hung');
  t.equal((await host.asOperator('timeout -s KILL 0.5 ls /opt/hung/bin')).code, 'SIGKILL');
  t.equal(await pathInside(`${SYSTEM}:/opt/to-hung`), `${SHIMS}:${SYSTEM}:/opt/hung/bin`);
  await host.must('kill $(</run/hung); umount --lazy --no-canonicalize /opt/hung');
});

t.test('it refuses unless the boundary is there', async (t) => {
  const refusal = (stderr) => ({ code: 125, stdout: /^$/, stderr });
  t.match(await host.run('sandbox-exec echo ran', { user: 'stranger' }), refusal(/not an operator/));
  await host.stop('relay@default');
  t.match(await host.inSandbox('echo ran'), refusal(/relay.*agentguard install/s));
  await host.install();
  await host.stop('keeper');
  await host.dropOwnedTable();
  await host.must('nft flush ruleset');
  t.match(await host.inSandbox('echo ran'), refusal(/table is not loaded.*agentguard install/s));
  t.match(await host.asOperator('sudo -u ai-sandbox sandbox-exec echo ran'), refusal(/table/), 'its inner half too');
  await host.install();
  await host.must('usermod --uid 700 ai-sandbox');
  t.match(await host.inSandbox('echo ran'), refusal(/no longer has the UID/));
});
