import t from 'tap';
import { FORK_STORM, MEMORY_HOG } from '../testbed/hogs.js';
import { Host } from '../testbed/host.js';
import { quote } from '../testbed/shell.js';

const host = await Host.for(t, { cgroups: true });
const clean = await host.snapshot();
await host.install();

const PROFILE = '/var/lib/agentguard/profiles/default';
const LOG = '/var/log/agentguard/launches/default.jsonl';
const TEMPLATES = '/usr/local/lib/agentguard/templates';
const CGROUPS = 'find /sys/fs/cgroup -type d -path "*agentguard*"';

const logs = async (flags) =>
  (await host.must(`agentguard logs --json ${flags}`, { user: 'op' }))
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

const launchOf = async (word) => (await logs('--launches')).findLast(({ command }) => `${command}`.includes(word));

/** The lines of the last launch with this word in its command, once it has ended. */
async function linesOf(word) {
  const { id } = await launchOf(word);
  await host.until(`grep -q '"exit","id":"${id}"' ${LOG}`);
  return logs(`--run ${id}`);
}

const setPolicy = (settings) =>
  host.run(`echo '{ version: 1, allow: [good.test], ${settings} }' >/etc/agentguard/policy.yaml; agentguard sync`);

/** Starts a launch that ends, with code 7, when the function that this gives is called. */
async function hold(word, before = ':') {
  const running = host.inSandbox(`${before}; mkfifo ${word}; read <${word}; exit 7`);
  await host.until(`test -p /var/lib/ai-sandbox/${word}`);
  return () => host.must(`echo >/var/lib/ai-sandbox/${word}`).then(() => running);
}

t.test('every launch and exit is logged', async (t) => {
  t.same(await logs('--launches'), [], "verify's are hidden");
  const command = ['sh', '-c', 'exit 3', 'odd', '', 'a"b\\c & \\', '"}\n{"version":1}', '\x01\x1b[2Jé', '-e', '--'];
  await host.asOperator(`sandbox-exec -e KEY=needle ${command.map(quote).join(' ')}`);
  const [launch, exit] = await linesOf('odd');
  t.hasStrict(launch, { version: 1, event: 'launch', profile: 'default', operator: 'op', command });
  t.hasStrict(exit, { event: 'exit', id: launch.id, operator: 'op', code: 3 });
  t.match(
    await host.must('agentguard logs --launches'),
    /launch .* op +sh -c 'exit 3' odd ''.*u\{1b\}.*\n.* code 3\n$/,
  );

  await host.run('sudo -u ai-sandbox sandbox-exec -e KEY=needle -- no-such-program');
  t.match(await linesOf('no-such'), [{ operator: /^root$/, command: ['no-such-program'] }, { code: 127 }]);
  await host.asOperator('sandbox-exec true long $(seq 1000)');
  t.match(await linesOf('long'), [{ truncated: true }, { code: 0 }]);
  await host.asOperator('mkfifo up; sandbox-exec sh -c "echo killed; sleep 60" >up & read <up; rm up; kill -KILL $!');
  t.equal((await linesOf('killed'))[1].code, null);
  t.notMatch(await host.must(`cat ${LOG}`), 'needle');
  t.match(await host.run('agentguard logs --launches', { user: 'stranger' }), { code: 1, stderr: /may not read/ });
});

t.test('what follows a sensitive name is masked in a command', async (t) => {
  const pairs = [
    ['Authorization: Bearer needle', 'Authorization: Bearer ***'],
    ['https://a.test/?api_key=needle&page=2&TOKEN=needle', 'https://a.test/?api_key=***&page=2&TOKEN=***'],
    ['é DB_PASSWORD="needle" make\nx-api-key:needle', 'é DB_PASSWORD="***" make\nx-api-key:***'],
    ['{"client_secret": "needle", "max_tokens": 5}', '{"client_secret": "***", "max_tokens": 5}'],
    ['--api-key', '--api-key'],
    ['needle', '***'],
    ['--author=me', '--author=me'],
  ];
  await host.asOperator(`sandbox-exec true named ${pairs.map(([typed]) => quote(typed)).join(' ')}`);
  t.same((await launchOf('named')).command, ['true', 'named', ...pairs.map(([, logged]) => logged)]);
  await host.asOperator('sandbox-exec TOKEN=needle mistyped --token');
  t.same((await launchOf('mistyped')).command, ['TOKEN=***', 'mistyped', '--token']);
});

t.test("an id tells one launch's story", async (t) => {
  await host.inSandbox('curl -s http://before.test');
  await host.inSandbox('curl -s http://good.test; curl -s http://evil.test; : story');
  const { id } = (await linesOf('story'))[0];
  await host.inSandbox('curl -s http://after.test');
  const told = (lines) => lines.map(({ event, host: name }) => event ?? name);
  t.same(told(await logs(`--run ${id}`)), ['launch', 'good.test', 'evil.test', 'exit']);
  t.match(
    await host.must(`agentguard logs --run ${id} --blocked`),
    /REASON\n.*by op in default.*\n.*evil.*\n.*code 0\n$/,
  );
  t.match(await host.json(`agentguard logs stats --json --run ${id}`), { allowed: 1, blocked: 1 });
  t.match(await host.must(`agentguard logs summary --run ${id}`), '1 allowed and 1 blocked');
  t.match(await host.run('agentguard logs --run 00000000'), { code: 1, stderr: /no run or launch/ });
  for (const flags of ['--run ../x', '--launches --blocked', 'stats --launches'])
    t.equal((await host.run(`agentguard logs ${flags}`)).code, 2, flags);
});

t.test('the sandbox user can neither add a line nor remove one', async (t) => {
  const end = await hold('bystander');
  const before = await host.must(`cat ${LOG}`);
  const { stdout } = await host.run(
    `for pid in $$ 1 $(pgrep -u ai-sandbox); do echo "launch $pid.1"; done >${PROFILE}/launches/inbox && echo sent
    { head -c 5000 /dev/urandom; printf '\\nexit\\n'; } >${PROFILE}/launches/inbox
    echo >>${LOG} || rm -f ${LOG} || echo closed; sandbox-exec echo ran`,
    { user: 'ai-sandbox' },
  );
  t.equal(stdout, 'sent\nclosed\n');
  await host.inSandbox(': control');
  const { id } = (await linesOf('control'))[0];
  t.equal(await host.must(`grep -v ${id} ${LOG}`), before);
  t.notMatch((await host.inSandbox(`ls -l /proc/$$/fd/ ${PROFILE}`)).stdout, 'launches', 'the view hides the way in');
  await end();
});

t.test('no exit is lost while the daemon is away, and nothing starts', async (t) => {
  const end = await hold('survivor');
  await host.stop('keeper');
  await end();
  await host.must(`truncate --size 1T ${PROFILE}/launches/*.code`);
  t.match(await host.inSandbox('echo ran'), { code: 125, stdout: /^$/, stderr: /not logged/ });
  await host.install();
  t.match(await linesOf('survivor'), [{ event: 'launch' }, { code: 7 }]);
});

t.test('the log rotates, and is written only where root owns the directory', async (t) => {
  await host.must(`head -c 9M /dev/zero | tr '\\0' '\\n' >>${LOG}`);
  await host.inSandbox(': rotated');
  t.match(await linesOf('rotated'), [{ event: 'launch' }, { code: 0 }]);
  t.ok(await launchOf('survivor'), 'the older file is still read');
  await host.must(`rm ${LOG}.1; cd /var/log/agentguard; mv launches aside; ln -s /etc launches`);
  t.match(await host.inSandbox('echo ran'), { code: 125, stderr: /cannot be logged/ });
  await host.install();
  t.equal(await host.must('test ! -e /etc/default.jsonl; stat -c %a /etc'), '755\n', 'nor does install follow a link');
});

t.test('a hog and a storm are stopped at their limits, while the operator goes on', async (t) => {
  t.equal((await host.inSandbox(MEMORY_HOG)).stdout, 'fed\n');
  t.match((await host.inSandbox(FORK_STORM)).stdout, /\n100\n$/);
  await setPolicy('limits: { memory: 64m, processes: 30, cpus: 0.5 }');
  const [hog, own] = await Promise.all([host.inSandbox(MEMORY_HOG), host.asOperator(MEMORY_HOG)]);
  t.match(hog, { code: 137, stdout: /^$/, stderr: /the memory limit of 64 MiB ended the command/ });
  t.equal(own.stdout, 'fed\n');
  t.match((await linesOf('fed'))[1], { code: 137, limits: ['memory'] });
  // They outlast the command for a moment, in which the shell that reports must not be killed too.
  for (let round = 0; round < 8; round++)
    t.match(
      (await host.inSandbox('head -c 300M /dev/zero >/tmp/fill')).stderr,
      /memory limit/,
      'files in memory count',
    );
  const storm = await host.inSandbox(FORK_STORM);
  t.match(storm, { stdout: /\n2\d\n$/, stderr: /limit of 30 processes was reached/ });
  t.match((await linesOf('seq 100'))[1], { limits: ['processes'] });
  t.match(await host.inSandbox('cat /sys/fs/cgroup/{cpu/,}agentguard/default/cpu.{cfs_quota_us,max} 2>/dev/null'), {
    stdout: /^50000\b/,
    stderr: /^$/,
  });
  const groups = (await host.inSandbox('cat /proc/self/cgroup')).stdout;
  t.match(groups, /(^0:|\bcpu\b[^:]*):\/agentguard\/default$/m);

  const end = await hold('crowd', 'for n in {1..26}; do sleep 60 & done');
  t.match(await host.inSandbox('echo ran'), { code: 125, stderr: /at its limit of 30 processes/ });
  t.match((await host.asOperator(FORK_STORM)).stdout, /\n100\n$/);
  t.equal((await host.asOperator('agentguard status')).code, 0);
  await end();
  await host.must('pkill -u op -x sleep');
});

t.test('a command ends when its time is up', async (t) => {
  await setPolicy('limits: { time: 2s }');
  const [polite, deaf] = await Promise.all([
    host.inSandbox('trap "echo told; exit 0" TERM; sleep 60 & wait'),
    host.inSandbox('trap "" TERM; sleep 60; echo deaf'),
  ]);
  t.match(polite, { code: 124, stdout: 'told', stderr: /the time limit of 2 s ended the command/ });
  t.match(deaf, { code: 124, stdout: /^$/, stderr: /time limit/ });
  t.match((await linesOf('deaf'))[1], { code: 124, limits: ['time'] });
});

t.test('launches an hour', async (t) => {
  await setPolicy('rateLimits: { launchesPerHour: 2 }, limits: { memory: 16m }');
  const codes = await Promise.all([1, 2, 3].map(async () => (await host.asOperator('sandbox-exec true')).code));
  t.same(codes.sort(), [0, 0, 125]);
  await host.stop('keeper');
  t.match(await host.install(), 'The boundary holds', 'verify is neither counted nor limited');
  t.match(await host.inSandbox('echo excess'), { code: 125, stderr: /2 launches of the hour.*Try again in 3\d+ s/s });
  t.match(await launchOf('excess'), { event: 'refusal', reason: 'launch-rate' });
  t.equal((await host.asOperator('agentguard status')).code, 0);
  t.match(await host.asOperator('sandbox-exec -e LD_PRELOAD=/none.so -- --check'), { code: 0, stderr: /^$/ });
  t.equal((await host.asOperator('sandbox-exec -- --check echo')).code, 125);
  await host.must(`sed -i "2s/.*/$((EPOCHSECONDS - 3600))/" ${PROFILE}/launches/ledger`);
  t.equal((await host.asOperator('sandbox-exec true && echo once && sandbox-exec echo twice')).stdout, 'once\n');
});

t.test('without the view', async (t) => {
  await setPolicy('limits: { memory: 64m }');
  await host.must('cp -a /usr/bin/bwrap /opt/');
  await host.forbidView();
  await host.install();
  t.match(await host.inSandbox(`test -e ${PROFILE} && ${MEMORY_HOG}`), { code: 137, stderr: /memory limit/ });
  await host.must('mv /opt/bwrap /usr/bin/');
});

t.test('a limit that cannot be enforced is refused', async (t) => {
  await setPolicy('limits: { memory: 64m }');
  await host.must('mount -t tmpfs none /sys/fs/cgroup');
  const refusal = /limits.memory cannot be enforced/;
  t.match(await host.inSandbox('echo ran'), { code: 125, stderr: refusal });
  await setPolicy('');
  t.match((await setPolicy('limits: { memory: 64m }')).stderr, refusal);
  for (const command of ['allow other.test', 'status', 'install'])
    t.match(await host.run(`agentguard ${command}`), { code: 1, stderr: refusal }, command);
  t.equal((await host.inSandbox('echo ran')).stdout, 'ran\n', 'the last good policy stays');
  await host.must('umount /sys/fs/cgroup; agentguard sync; agentguard status');
});

t.test('both rollbacks leave no cgroup', async (t) => {
  t.not(await host.must(CGROUPS), '');
  await host.must('agentguard rollback');
  t.equal(await host.must(CGROUPS), '');
  await host.install();
  t.ok(await launchOf('excess'), 'the log was kept');
  t.not(await host.must(CGROUPS), '');
  await host.must(`${TEMPLATES}/../rollback --purge`);
  t.same(await host.snapshot(), clean);
});
