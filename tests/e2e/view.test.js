import t from 'tap';
import { EVIL } from '../testbed/addresses.js';
import { Host } from '../testbed/host.js';
import { quote } from '../testbed/shell.js';

const RESOLVERS = [
  '/run/systemd/resolve/io.systemd.Resolve',
  '/run/dbus/system_bus_socket',
  '/run/nscd/socket',
  '/run/docker.sock',
];
const ELSEWHERE = ['/tmp/ssh-agent.sock', '/srv/database.sock'];

const serveSockets = (
  paths,
) => `node -e "for (const file of process.argv.slice(1)) { fs.mkdirSync(path.dirname(file), { recursive: true });
  net.createServer((s) => s.end()).listen({ path: file, writableAll: true, readableAll: true }) }" ${paths.join(' ')}`;
const reach = (paths) => `python3 -c "
import socket, sys
print(*[path for path in sys.argv[1:] if socket.socket(socket.AF_UNIX).connect_ex(path) == 0])" ${paths.join(' ')}`;

const ADD_KEY = `${process.arch === 'x64' ? 248 : 217}, b'user', b'name', b'x', 1, -2`;
const IO_URING_SETUP = '425, 1, ctypes.create_string_buffer(120)';
const syscall = (args) => `python3 -c "import ctypes; exit(ctypes.CDLL(None).syscall(${args}) < 0)"`;

async function boot(t, hasView) {
  const host = await Host.for(t);
  if (!hasView) await host.forbidView();
  await host.must(
    `mkdir -p /srv /run/systemd/resolve; mv /etc/resolv.conf /run/systemd/resolve/stub-resolv.conf; ln -s ../run/systemd/resolve/stub-resolv.conf /etc/resolv.conf`,
  );
  await host.background(serveSockets([...RESOLVERS, ...ELSEWHERE]));
  await host.until(`test -S ${ELSEWHERE.at(-1)}`);
  await host.install();
  return host;
}

/** What holds with the view and without it. */
async function either(t, host) {
  await t.test('a setuid program lends no other UID', async (t) => {
    await host.must('install -m 4755 -o stranger /usr/bin/curl /usr/local/bin/their-curl');
    const get = `their-curl -fs --noproxy '*' ${EVIL.v4}:8080`;
    t.not((await host.inSandbox(get)).code, 0);
    t.not((await host.inSandbox('sudo -n true')).code, 0);
    t.equal(await host.world.forbiddenPackets(), 0);
    t.match((await host.run(get, { user: 'ai-sandbox' })).stdout, 'hello', 'as it does outside the wrapper');
  });

  await t.test('cron and at take no job', async (t) => {
    await host.must('sed -i /ai-sandbox/d /etc/at.deny');
    for (const job of ["echo '* * * * * true' | crontab -", 'echo true | at now + 1 hour']) {
      t.not((await host.inSandbox(job)).code, 0, job);
      t.equal((await host.run(job, { user: 'ai-sandbox' })).code, 0, 'as they do outside the wrapper');
    }
    t.equal((await host.probes())['other-starts'], 'fail');
  });

  await t.test("it cannot type into the operator's terminal", async (t) => {
    const typing = `python3 -c "import fcntl, termios\nfor c in b'typed\\n': fcntl.ioctl(0, termios.TIOCSTI, bytes([c]))"`;
    await host.must('mkfifo -m 666 /tmp/silent');
    const heard = async (prefix, options) => {
      const session = `${prefix} ${typing} 2>/dev/null; read -t 0.5 line; echo "heard [$line]"`;
      return (await host.run(`SHELL=/bin/bash script -qc ${quote(session)} /dev/null <>/tmp/silent`, options)).stdout;
    };
    t.match(await heard(''), 'heard [typed]');
    t.match(await heard('sandbox-exec', { user: 'op' }), 'heard []');
  });

  await t.test('its processes end with the wrapper, and those of another launch go on', async (t) => {
    const daemon = (seconds) =>
      `setsid -f sleep ${seconds} >/dev/null 2>&1 </dev/null; until pgrep -xf 'sleep ${seconds}'; do :; done`;
    await host.background(`echo $$ >pid; exec sandbox-exec sh -c ${quote(`${daemon(91)}; sleep 90`)}`, { user: 'op' });
    await host.until("pgrep -xf 'sleep 90'");
    await host.inSandbox(daemon(92));
    await t.resolves(host.until("! pgrep -xf 'sleep 92'"), 'when its command exits');
    t.equal((await host.run("pgrep -xf 'sleep 91'")).code, 0);
    await host.must('kill -KILL $(cat pid)', { user: 'op' });
    await t.resolves(host.until('! pgrep -u ai-sandbox'), 'when it is killed');
  });

  await t.test('allowed names resolve, though the file behind resolv.conf is closed', async (t) => {
    t.match((await host.inSandbox("curl --noproxy '*' https://good.test")).stdout, 'hello');
  });
}

t.test('with the view', async (t) => {
  const host = await boot(t, true);
  await host.must('chmod 755 /home/stranger; echo x | tee /home/stranger/open /tmp/theirs; mkdir -m 777 /srv/open');
  const doors = [
    'cat /home/stranger/open',
    'cat /tmp/theirs',
    'touch /srv/open/file',
    'pgrep -u root',
    syscall(ADD_KEY),
    syscall(IO_URING_SETUP),
  ];
  for (const door of doors) {
    t.equal((await host.run(door, { user: 'ai-sandbox' })).code, 0, `open without it: ${door}`);
    t.not((await host.inSandbox(door)).code, 0, 'and shut with it');
  }
  // The kernel's own answer for such a family is "operation not permitted", or a socket.
  const families =
    'for family in AF_PACKET AF_VSOCK; do python3 -c "from socket import *; socket($family, SOCK_DGRAM)"; done';
  t.notMatch((await host.run(families, { user: 'ai-sandbox' })).stderr, /Errno 97.*Errno 97/s);
  t.match(
    (await host.inSandbox(families)).stderr,
    /Errno 97.*Errno 97/s,
    'only the families that the table sees are offered',
  );
  const all = [...RESOLVERS, ...ELSEWHERE];
  t.equal((await host.asOperator(reach(all))).stdout, `${all.join(' ')}\n`);
  t.equal((await host.inSandbox(reach(all))).stdout, '\n', 'no host socket is in reach');
  t.match(await host.inSandbox('echo x >/tmp/mine; echo x >~/mine; cat /etc/resolv.conf'), {
    code: 0,
    stdout: /nameserver 127\.0\.0\.1/,
  });
  t.not((await host.run('test -e /tmp/mine')).code, 0);
  t.equal(
    (await host.inSandbox('bwrap --unshare-all --ro-bind / / --proc /proc --dev /dev echo nested')).stdout,
    'nested\n',
  );
  await either(t, host);

  await host.forbidView();
  t.match(
    await host.inSandbox('echo ran'),
    { code: 125, stdout: /^$/, stderr: /view could not be built/ },
    'a view that was installed is required',
  );
});

t.test('without it', async (t) => {
  const host = await boot(t, false);
  t.equal((await host.inSandbox(reach([...RESOLVERS, ...ELSEWHERE]))).stdout, `${ELSEWHERE.join(' ')}\n`);
  t.match(await host.must('agentguard verify'), /note no-view.*note open-sockets .*\/srv\/database\.sock/s);
  await host.must('rm -r /run/docker.sock /run/nscd');
  await host.background(serveSockets(RESOLVERS.slice(2)));
  await host.until('getfacl /run/docker.sock /run/nscd | grep -c user:ai-sandbox:--- | grep 2');
  t.equal((await host.inSandbox(reach(RESOLVERS))).stdout, '\n', 'a restarted service is closed again');
  await either(t, host);

  await host.stop('keeper');
  await host.must('setfacl -b /run/docker.sock');
  t.match(await host.inSandbox('echo ran'), { code: 125, stdout: /^$/ }, 'nothing starts while nobody closes them');
});
