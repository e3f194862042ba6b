import t from 'tap';
import { EVIL } from '../testbed/addresses.js';
import { Host } from '../testbed/host.js';
import { newValue } from '../testbed/inspection.js';
import { provideAction, Step, WORKSPACE } from '../testbed/runner.js';

const host = await Host.for(t);
await provideAction(host);
// As on GitHub's images.
await host.must('chmod 777 /usr/local/bin');

/** All but the runner's own directory. */
async function machine() {
  const { files, ...rest } = await host.snapshot();
  return { ...rest, files: Object.entries(files).filter(([path]) => !path.startsWith('/home/op/work/')) };
}
const untouched = await machine();

const WAIT = `curl -sS http://evil.test; touch started; while :; do : </dev/tcp/${EVIL.v4}/7000 || sleep 0.05; done 2>/dev/null`;
const started = () => host.until(`rm ${WORKSPACE}/started`, { patience: 90_000 });

t.test('a step is contained, summarised and cleaned up, though it fails', async (t) => {
  await host.must(`: </dev/tcp/${EVIL.v4}/7000`, { user: 'op' });
  t.ok(await host.world.forbiddenPackets());
  const value = newValue();
  const run = `curl -sS -H "Authorization: Bearer $KEY" https://good.test >answer
    curl -sS http://evil.test; : </dev/tcp/${EVIL.v4}/7000 || env >variables
    echo '::save-state name=duties::{}' >&2
    (exit 7) | cat; echo not reached`;
  const inputs = { run, 'allow-domains': 'other.test\ngood.test', secret: 'KEY@good.test', env: 'PASSED\nSET=a b' };
  const step = new Step(host, inputs, { KEY: value, PASSED: 'yes', GITHUB_TOKEN: 'for-the-runner-alone' });
  const result = await step.main();
  t.match(result, { code: 7, outputs: { 'exit-code': '7', 'run-id': /^[0-9a-f]{8}$/ } });
  t.match(result.summary, /### Blocked.*evil\.test.*### Allowed.*good\.test/s);
  t.match(result.stdout, /^::stop-commands::(\S+)$.*^::save-state.*^::\1::$/ms, 'the runner obeys none of its output');
  t.notMatch(result.stdout, 'not reached');
  t.match(await host.world.requests(), [{ headers: { authorization: `Bearer ${value}` } }]);
  t.equal(await host.world.forbiddenPackets(), 0);
  t.match(await host.must(`cd ${WORKSPACE}; stat -c %U answer; cat answer`), /^op\nhello/);
  const variables = await host.must(`sort ${WORKSPACE}/variables`);
  t.match(variables, /^GITHUB_REPOSITORY=acme\/project$.*^PASSED=yes$.*^SET=a b$/ms);
  t.notMatch(variables, new RegExp(`${value}|for-the-runner-alone|_temp|INPUT_`));
  t.same(await machine(), untouched);
  t.match(await step.post(), { code: 0, stdout: /^$/, summary: /^$/ });
});

t.test('a step that is cancelled cleans up, though its command will not end', async (t) => {
  const step = new Step(host, { run: `trap '' INT TERM; ${WAIT}` });
  const running = step.main();
  await started();
  await step.interrupt();
  t.match(await running, { code: 137, summary: /### Blocked.*evil\.test/s });
  t.equal(await host.world.forbiddenPackets(), 0);
  t.same(await machine(), untouched);
});

t.test('a step that is killed is cleaned up at the end of the job, and what a rollback once kept stays', async (t) => {
  await host.must('mkdir -m 700 /var/lib/agentguard-kept; echo mine >/var/lib/agentguard-kept/earlier');
  const step = new Step(host, { run: WAIT });
  const running = step.main();
  await started();
  await step.kill();
  t.match(await running, { code: 'SIGKILL', summary: /^$/ });
  t.match(await step.post(), { code: 0, summary: /### Blocked.*evil\.test/s });
  t.equal(await host.world.forbiddenPackets(), 0);
  t.equal(await host.must('cat /var/lib/agentguard-kept/earlier; rm -r /var/lib/agentguard-kept'), 'mine\n');
  t.same(await machine(), untouched);
});

t.test('wrong inputs, and a runner that install refuses, fail the step and change nothing', async (t) => {
  const refusals = [
    [{}, /^::error::.*run is empty/],
    [{ run: 'true', 'require-view': 'no' }, /^::error::.*true or false/],
    [{ run: 'true', 'working-directory': 'a\n::warning::b' }, /^::error::.*not a directory\.\n$/],
    [{ run: 'true' }, /\/usr\/local\/bin is writable by others.*::error::.*install failed/s],
  ];
  for (const [inputs, stdout] of refusals)
    t.match(await new Step(host, inputs, { RUNNER_ENVIRONMENT: 'self-hosted' }).main(), { code: 1, stdout });
  t.same(await machine(), untouched);
});

t.test("the runner's own install is used and left, and inputs stay text", async (t) => {
  await host.must('chmod 755 /usr/local/bin');
  await host.install();
  const receipt = await host.must('cat /var/lib/agentguard/receipt.json');
  const text = `'"; touch ran; $(touch ran) \`touch ran\` \${{ github.token }} * --env-all`;
  await host.must(`mkdir -p "${WORKSPACE}/$TEXT"`, { user: 'op', env: { TEXT: text } });
  const step = new Step(host, {
    run: 'printf "%s\\n" "$TEXT" "$(basename "$PWD")"',
    env: `TEXT=${text}`,
    'working-directory': text,
  });
  const result = await step.main();
  t.match(result, { code: 0, outputs: { 'exit-code': '0' }, summary: /0 allowed and 0 blocked/ });
  t.match(result.stdout, `\n${text}\n${text}\n`);
  t.equal((await step.post()).code, 0);
  const refused = await new Step(host, { run: 'echo began', 'allow-domains': text, env: '--env-all' }).main();
  t.match(refused, { code: 125, outputs: { 'exit-code': '125' }, summary: /not started/ });
  t.notMatch(refused.stdout, 'began');
  t.equal(await host.must('find /.testbed/upper /home /tmp -name ran'), '');
  t.equal(await host.must('cat /var/lib/agentguard/receipt.json'), receipt);
  t.match(await host.inSandbox('curl -sS http://good.test'), { stdout: /^hello/ });
});

t.test('a runner without the view has to be accepted', async (t) => {
  await host.forbidView();
  await host.install();
  const refused = await new Step(host, { run: 'echo began' }).main();
  t.match(refused, { code: 1, stdout: /^::error::.*require-view: false\n$/ });
  t.match(await new Step(host, { run: 'echo began', 'require-view': 'false' }).main(), { code: 0, stdout: /began/ });
});
