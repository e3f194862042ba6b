import t from 'tap';
import { EVIL } from '../testbed/addresses.js';
import { CLI, Host, PACKAGE } from '../testbed/host.js';

const INSTALL = 'install --operator op --allow good.test';

/**
 * Kills a command at the first change that no earlier run of this series was killed at, and says whether there was
 * one. Whatever state that leaves, a launch must be contained.
 */
async function killNext(host, series, command) {
  const preloaded = CLI.replace(' ', ` --require ${PACKAGE}/tests/testbed/kill-at.cjs `);
  const { code, stderr } = await host.run(`KILL_SERIES=${series} ${preloaded} ${command}; exit $?`);
  if (code !== 0 && code !== 137) throw new Error(`${command} failed after a kill: ${stderr}`);
  await host.inSandbox(`echo leak >/dev/udp/${EVIL.v4}/7000`);
  return code === 137;
}

async function prepared(t) {
  const host = await Host.for(t);
  await host.must(
    'mkdir /run/dbus; ln -s /opt/package/dist/cli.js /usr/local/bin/agentguard; echo exit >/usr/local/bin/sandbox-exec',
  );
  return [host, await host.snapshot()];
}

t.test('an install killed at every step is finished by the next', async (t) => {
  const [host, clean] = await prepared(t);
  let kills = 0;
  while (await killNext(host, 'every', INSTALL)) kills++;
  t.ok(kills > 25, `killed ${kills} times`);
  t.match((await host.inSandbox('curl https://good.test')).stdout, 'hello');
  await host.must('agentguard rollback --purge');
  t.same(await host.snapshot(), clean);
  t.equal(await host.world.forbiddenPackets(), 0);
});

t.test('or undone by a rollback', async (t) => {
  const [host, clean] = await prepared(t);
  let change = 1;
  // The script is the quicker of the two, and takes two turns in three.
  for (; await killNext(host, 'outside', INSTALL); change++) {
    await host.must(`${change % 3 ? `sh ${PACKAGE}/rollback/rollback.sh` : `${CLI} rollback`} --purge`);
    t.same(await host.snapshot(), clean, `after change ${change}`);
  }
  t.ok(change > 15);
  t.equal(await host.world.forbiddenPackets(), 0);
});

t.test('a rollback killed at every step is finished by the next, or turned round by an install', async (t) => {
  const [host, clean] = await prepared(t);
  await host.install();
  await host.inSandbox('echo kept >work');
  for (const changes of [3, 9]) {
    for (let change = 0; change < changes; change++) t.ok(await killNext(host, `outside-${changes}`, 'rollback'));
    await host.install();
    t.equal((await host.inSandbox('cat work')).stdout, 'kept\n', `installed again after ${changes} changes`);
  }
  let kills = 0;
  while (await killNext(host, 'every', 'rollback --purge')) kills++;
  t.ok(kills > 10, `killed ${kills} times`);
  t.same(await host.snapshot(), clean);
  t.equal(await host.world.forbiddenPackets(), 0);
});

t.test('a full disk', async (t) => {
  const host = await Host.for(t);
  await host.must('mount -t tmpfs -o size=20m,mode=755 small /usr/local/lib');
  const clean = await host.snapshot();
  t.match(await host.run(`${CLI} ${INSTALL}`), { code: 1, stderr: /no space left.*has been undone/s });
  t.same([await host.snapshot(), await host.must('ls -A /usr/local/lib')], [clean, '']);
  await host.must('mount -o remount,size=200m /usr/local/lib');
  await host.install();
  await host.run(`cat /dev/zero >/usr/local/lib/filler; echo // >>${PACKAGE}/dist/relay.js`);
  t.equal((await host.run(`${CLI} install`)).code, 1);
  t.equal((await host.run('agentguard verify')).code, 0, 'the earlier install goes on working');
  await host.must('agentguard rollback --purge');
  t.equal(await host.must('ls -A /usr/local/lib'), 'filler\n');
});
