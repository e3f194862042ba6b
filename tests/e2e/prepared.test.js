import t from 'tap';
import { Host } from '../testbed/host.js';
import { CURL, filesWith, newValue } from '../testbed/inspection.js';

// Stands for a sudo that waits for a password. /usr/sbin comes first on the PATH that agentguard searches.
const SLOW_SUDO = `#!/bin/sh
case "$*" in *--prepared*)
  echo "$PPID $*" >/home/op/waiting
  until [ -e /home/op/go ]; do sleep 0.05; done
  /usr/bin/sudo "$@" 2>/home/op/said
  echo $? >/home/op/ended
  exit ;;
esac
exec /usr/bin/sudo "$@"`;

const host = await Host.installed(t);
await host.must('cat >/usr/sbin/sudo; chmod 755 /usr/sbin/sudo', { input: SLOW_SUDO });
await host.must('mkdir project', { user: 'op' });

/** Starts a run with a secret and a variable, and comes back once sudo waits. */
async function begin() {
  const env = { KEY: newValue(), PASSED: newValue() };
  await host.must('rm -f /home/op/{waiting,go,ended}');
  await host.background(
    `cd project; exec agentguard run -d good.test --secret KEY@good.test -e PASSED -- \\
      sh -c '${CURL} -H "Authorization: $KEY" -H "X-Passed: $PASSED" https://good.test'`,
    { user: 'op', env },
  );
  await host.until('test -s /home/op/waiting');
  const [, pid, socket] = /^(\d+) .*--prepared (\S+)/.exec(await host.must('cat /home/op/waiting'));
  return { env, pid, socket };
}

async function letSudoGoOn() {
  await host.must('touch /home/op/go');
  await host.until('test -s /home/op/ended');
  return host.must('cat /home/op/ended /home/op/said; find /tmp -name "agentguard-*"');
}

const filesHolding = (env) => filesWith(host, Object.values(env).join('\n'));

t.test('values are in no file or argument while sudo waits, and then reach root', async (t) => {
  const { env, socket } = await begin();
  await host.must(`echo ${env.PASSED} >/tmp/control`);
  t.same(await filesHolding(env), ['/tmp/control']);
  await host.must('rm /tmp/control');
  t.notMatch(await host.must('ps -eww -o args='), /real-/);
  t.match(await host.run(`stat ${socket}`, { user: 'stranger' }), { stderr: /Permission denied/ });
  t.notMatch(await letSudoGoOn(), '/tmp/');
  t.match(await host.world.requests(), [{ headers: { authorization: env.KEY, 'x-passed': env.PASSED } }]);
});

t.test('a caller that is killed there leaves no value, and root does nothing', async (t) => {
  const { env, pid } = await begin();
  await host.must(`kill -KILL ${pid}`);
  t.same(await filesHolding(env), []);
  t.match(await letSudoGoOn(), /^125\n.*has gone.*\n.*again\.\n$/);
  t.same(await host.world.requests(), []);
});

t.test("root takes nothing from a directory that is not the caller's", async (t) => {
  const { socket } = await begin();
  await host.must(`chown stranger $(dirname ${socket})`);
  t.match(await letSudoGoOn(), /^125\n.*has gone/);
  t.same(await host.world.requests(), []);
});
