import { readFileSync } from 'node:fs';
import t from 'tap';
import { CLI, Host } from '../testbed/host.js';

const host = await Host.for(t);
const POLICY = '/etc/agentguard/policy.yaml';
const STATE = '/var/lib/agentguard/profiles/default';
const shared = () => host.must('find /usr/local/share -xdev | sort');
const shown = () => host.json('agentguard policy show --json', { user: 'op' });
const sharedBefore = await shared();

t.test("install takes the operator's own mirror, from an npm under their home", async (t) => {
  await host.must(
    `mkdir -p .nvm/versions/node/v20/bin; ln -s "$(realpath /opt/node/bin/npm)" .nvm/versions/node/v20/bin/npm
    printf 'registry=http://me:hunter2@private.good.test/npm/\\n@acme:registry=https://other.test:8443/\\n' >.npmrc`,
    { user: 'op' },
  );
  await host.must('rm -f /usr/local/bin/npm /usr/bin/npm /opt/node/bin/npm');
  const install = await host.asOperator(`${CLI} install --preset claude --preset npm`);
  t.match(install, { code: 0, stderr: /credentials .* are not passed/ });
  t.match(
    await host.must('agentguard policy show'),
    /private +=private\.good\.test +preset npm.*=claude\.ai +preset claude/s,
  );
  t.match(await host.inSandbox('curl -fsS "$npm_config_registry"; env'), {
    stdout: /^hello from private\.good\.test.*npm_config_@acme:registry=https:\/\/other\.test:8443/s,
  });
  t.equal((await host.run(`grep -r hunter2 ${STATE} /etc/agentguard`)).code, 1);
});

t.test('the settings are read when a command asks, as the operator, and at no other time', async (t) => {
  await host.must('echo registry=https://good.test/ >.npmrc', { user: 'op' });
  await host.must('agentguard sync');
  t.same((await shown()).private, ['=private.good.test']);
  t.match(await host.must('agentguard allow --preset npm'), 'npm brings allow: =good.test');
  t.same((await shown()).private, []);
  t.equal(await host.must('find /home/op ! -user op'), '');
});

t.test('explain', async (t) => {
  const explain = (words) => host.run(`agentguard explain ${words}`, { user: 'stranger' });
  await host.must('agentguard allow private.good.test');
  t.match(await explain('https://good.test/a'), { code: 0, stdout: /=good\.test allows it \(preset npm\)/ });
  t.match(await explain('git@good.test:a/b.git'), { code: 1, stdout: 'agentguard allow good.test:22' });
  t.match(await explain('private.good.test --json'), { code: 1, stdout: '"reason": "private-address"' });
  t.match(await explain('http://localhost:3000'), { code: 1, stdout: 'agentguard allow --host-port 3000' });
  t.match(await explain('a..b'), { code: 2 });
});

t.test('a deleted policy comes back as it was', async (t) => {
  const before = await shown();
  await host.must(`rm ${POLICY}`);
  t.match(await host.run('agentguard install'), { code: 0, stderr: /from the last good policy/ });
  t.same(await shown(), before);
});

t.test('a preset goes as a whole', async (t) => {
  t.match(await host.run('agentguard remove =good.test'), { code: 1, stderr: 'agentguard remove --preset npm' });
  t.match(await host.run('agentguard deny --preset npm'), { code: 2, stderr: 'agentguard remove --preset npm' });
  await host.must('agentguard remove --preset npm --preset claude private.good.test');
  t.same((await shown()).allow, []);
  t.equal(await host.must(`cat ${STATE}/environment`), '');
});

t.test("a file is read with the caller's rights, and counts wholly or not at all", async (t) => {
  const piped = (verb, input) => host.asOperator(`agentguard ${verb} --file -`, { input });
  const sample = (name) => readFileSync(`tests/samples/lists/${name}`);
  await host.must('umask 077; echo a.example >/tmp/closed');
  t.match(await host.asOperator('agentguard allow --file /tmp/closed'), { code: 2, stderr: /may not read/ });
  t.match(await piped('allow', sample('refused-typo.txt')), { code: 1, stderr: /-:2: / });
  t.same((await shown()).allow, []);
  t.match(await piped('allow', sample('spreadsheet.csv')), { code: 0, stderr: /^agentguard: -: passed over.*\n$/ });
  t.same((await shown()).allow, ['github.com', 'api.example.com', '*.example.org', 'xn--bcher-kva.example']);
  // From a slow writer, and more than the 512 KB of arguments that this stack limit leaves.
  const long = `ulimit -s 2048; (sleep 1; seq -f '${`${'a'.repeat(60)}.`.repeat(3)}t%g.test' 3000)`;
  t.match(await host.asOperator(`${long} | agentguard deny --file -`), {
    code: 0,
    stdout: 'Added to deny: 3000 rules',
  });
  t.equal(await host.must('find /tmp -name "agentguard-*"'), '');
});

t.test('the manual and the completions come and go with the install', async (t) => {
  t.match(await host.must('cat /usr/local/share/man/man1/sandbox-exec.1'), '.TH AGENTGUARD');
  // Debian's fish looks under /usr/local only where the session says so.
  t.match(
    await host.must(`XDG_DATA_DIRS=/usr/local/share fish -c 'complete -C "agentguard expl"'`, { user: 'op' }),
    /^explain/,
  );
  await host.must('agentguard rollback --purge');
  t.equal(await shared(), sharedBefore);
});
