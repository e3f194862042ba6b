import t from 'tap';
import { EVIL } from '../testbed/addresses.js';
import { Host } from '../testbed/host.js';
import { newValue } from '../testbed/inspection.js';
import { provideAction, requireNpm, Step, WORKSPACE } from '../testbed/runner.js';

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

t.test('a runner that has updated itself, and so has broken the npm beside its Node', async (t) => {
  const own = '/home/op/work/externals/node';
  await host.must(
    `mkdir -p ${own}/{bin,lib/node_modules}; cp -L /opt/node/bin/{node,npm} ${own}/bin/
    cp -R /opt/node/lib/node_modules/npm ${own}/lib/node_modules/`,
    { user: 'op' },
  );
  t.match(await host.asOperator(`${own}/bin/npm --version`), { code: 1, stderr: /Cannot find module/ });
  const env = { npm_config_offline: true, npm_config_cache: '/home/op/work/npm', TMPDIR: '/home/op/work/tmp' };
  const perform = async () => {
    await requireNpm(host);
    await host.must(`rm -rf ~/.npm; mkdir -p ${env.TMPDIR}`, { user: 'op' });
    return new Step(host, { run: 'echo began' }, env, `${own}/bin/node`).main();
  };
  const worked = { code: 0, stdout: /added 2 packages.*^began$/ms };
  t.match(await perform(), worked, "with the job's npm");
  t.same(await machine(), untouched);
  t.equal(await host.must(`ls -A ${env.TMPDIR}`), '');

  const npms = (await host.must('type -ap npm | xargs realpath | sort -u')).trim().replaceAll('\n', ' ');
  await host.must(`for npm in ${npms}; do mount --bind /dev/null $npm; done`);
  t.not((await host.asOperator('npm --version')).code, 0);
  t.match(await perform(), worked, "with the runner's, where the job has none");
  await host.must(`rm -r ${own}/lib`);
  t.match(await perform(), { code: 1, stdout: /^::error::.*needs npm.*actions\/setup-node/ }, 'with neither');
  await host.must(`umount ${npms}`);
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

/** Lays tools out as the setup actions do, and gives the variables that they would set. */
async function provideTools(cache) {
  const [node, java] = [`${cache}/node/20.0.0/x64`, `${cache}/Java_Temurin-Hotspot_jdk/21.0.0/x64`];
  await host.must(`mkdir -p ${node}/{bin,lib/node_modules} ${java}/{bin,lib} ${cache}/unused/1/x64
    cp -L /opt/node/bin/node ${node}/bin/; cp -R /opt/node/lib/node_modules/npm ${node}/lib/node_modules/
    ln -s ../lib/node_modules/npm/bin/npm-cli.js ${node}/bin/npm
    printf '#!/bin/sh\\ncat "$JAVA_HOME/release"' >${java}/bin/java; chmod 755 ${java}/bin/java
    echo 'the cached JDK' >${java}/release; chown -R op: ${cache}`);
  const env = {
    RUNNER_TOOL_CACHE: cache,
    PATH: `${java}/bin:${node}/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin`,
    JAVA_HOME: java,
    LD_LIBRARY_PATH: `${java}/lib:${node}/lib`,
  };
  return { node, env };
}

const USE_TOOLS =
  'node -p process.execPath; npm --global prefix; command -v npm; java; printenv JAVA_HOME LD_LIBRARY_PATH';

/** What the script wrote in a step, and how the step went. */
async function inStep(run, inputs, env) {
  const result = await new Step(host, { run: `{ ${run}; } >seen`, ...inputs }, env).main();
  return { ...result, seen: result.code === 0 ? await host.must(`cat ${WORKSPACE}/seen`) : result.stdout };
}

for (const cache of ['/opt/hostedtoolcache', '/home/op/work/_tool'])
  t.test(`the tools in ${cache} are the same inside as outside`, async (t) => {
    const { node, env } = await provideTools(cache);
    const outside = await host.must(USE_TOOLS, { user: 'op', env });
    t.match(outside, `${node}/bin/node\n${node}\n${node}/bin/npm\nthe cached JDK\n`);
    const inside = await inStep(USE_TOOLS, {}, env);
    t.equal(inside.seen, outside);
    t.match(inside.stdout, /^::stop-commands::/, 'with no remark');
    for (const granted of [cache, node, `${node}/bin`])
      t.equal((await inStep(USE_TOOLS, { 'read-only': granted }, env)).seen, outside, `with ${granted} read-only`);

    const others = { TOKEN: `${node}/hidden-1`, MIXED: `${node}:hidden-2`, SSL_CERT_FILE: `${node}/bin/node` };
    const look = `env; touch ${node}/new 2>&1 || :; ls ${cache}`;
    const { seen, stdout } = await inStep(look, { env: 'JAVA_HOME=mine' }, { ...env, ...others });
    t.notMatch(seen, /hidden-\d|RUNNER_TOOL_CACHE/);
    for (const line of [/^JAVA_HOME=mine$/m, /^SSL_CERT_FILE=.*trust-bundle/m, /Read-only file system/])
      t.match(seen, line);
    t.equal(seen.includes('unused'), cache.startsWith('/opt/'), 'only the tools on the PATH are granted');
    t.match(stdout, /^::warning::.*MIXED is not passed on/);
  });

t.test('a tool cache in the workspace needs no grant', async (t) => {
  const { env } = await provideTools(`${WORKSPACE}/tools`);
  t.equal((await inStep(USE_TOOLS, {}, env)).seen, await host.must(USE_TOOLS, { user: 'op', env }));
});

t.test("a hidden program outside the tool cache is not replaced by the system's in silence", async (t) => {
  await host.must('mkdir -p own/bin; cp /bin/true own/bin/git; cp /bin/true own/bin/unique', { user: 'op' });
  const env = { PATH: '/home/op/own/bin:/usr/local/bin:/usr/bin' };
  t.match(await inStep('command -v git', {}, env), {
    seen: '/usr/bin/git\n',
    stdout: /^::warning::.*cannot see \/home\/op\/own\/bin, .* for: git\.%0A.*read-only/,
  });
  t.match(await inStep('command -v git', { 'read-only': '/home/op/own' }, env), {
    seen: '/home/op/own/bin/git\n',
    stdout: /^::stop-commands::/,
  });
});

t.test('a runner without the view has to be accepted', async (t) => {
  await host.forbidView();
  await host.install();
  const refused = await new Step(host, { run: 'echo began' }).main();
  t.match(refused, { code: 1, stdout: /^::error::.*require-view: false\n$/ });
  const { limits } = await host.json('agentguard verify --json');
  const { detail } = limits.find(({ code }) => code === 'no-view');
  t.match(decodeURIComponent(refused.stdout), detail);
  t.match(await new Step(host, { run: 'echo began', 'require-view': 'false' }).main(), { code: 0, stdout: /began/ });
});
