import t from 'tap';
import { Host, PACKAGE } from '../testbed/host.js';
import { CURL, filesWith, newValue, outsideStore, setSecret } from '../testbed/inspection.js';
import { quote } from '../testbed/shell.js';

const host = await Host.installed(t);
await host.must('git init -q project; mkdir project/sub; echo old >project/old; setfacl -m u:stranger:r project/old', {
  user: 'op',
});

const line = (flags, script) => `agentguard run --log-level warn ${flags} -- bash --norc -c ${quote(script)}`;
const run = (flags, script, options) => host.asOperator(`cd project && exec ${line(flags, script)}`, options);
const awaitNoRun = () =>
  host.until('! ls -d /var/lib/agentguard/{profiles/run-,in-use/}* | grep . && test ! -e /run/agentguard.lock');
/** Until the test makes the file `go`. */
const WAIT = 'until [ -e go ]; do sleep 0.3; done';

/** The host, less what a run is meant to leave: its logs, its work, and useradd's backups of the account files. */
async function traces() {
  const { files, ...rest } = await host.snapshot();
  const isMeant =
    /^\/(var\/log\/agentguard\/|home\/op\/project\/(made|go)|run\/agentguard\/(last-run-uid|workspaces\.lock|keeper\.log)|etc\/\w+-$)/;
  const left = Object.entries(files).filter(([path]) => !isMeant.test(path));
  return {
    ...rest,
    files: Object.fromEntries(left),
    acls: rest.acls.filter((acl) => !acl.includes('/var/log/agentguard/')),
  };
}
await run('', 'true');
await awaitNoRun();
const before = await traces();

await t.test('twenty at once, half of them killed', async (t) => {
  const runs = Array.from({ length: 20 }, (_, index) => ({ index, name: `h${index}.good.test`, key: newValue() }));
  const endings = runs.map(({ index, name, key }) => {
    const next = runs[(index + 1) % runs.length].name;
    const script = `setsid -f sleep 600
      for name in ${name} ${next}; do ${CURL} -H "Authorization: $KEY" https://$name/${index}; done &>/dev/null
      umask 077; mkdir made-${index}; echo "$AGENTGUARD_RUN $UID" >made-${index}/id; ${WAIT}`;
    return run(`-d =${name} --secret KEY@${name},${next} -e CALLER=${index}`, script, {
      env: { KEY: key },
      timeout: 300_000,
    });
  });
  for (const { index } of runs) await host.until(`test -s /home/op/project/made-${index}/id`, { patience: 200_000 });
  const started = (await host.must('cat /home/op/project/made-{0..19}/id'))
    .trim()
    .split('\n')
    .map((text) => text.split(' '));
  t.equal(new Set(started.map(([, uid]) => uid)).size, 20, 'each has a UID of its own');
  t.same(
    (await host.world.requests())
      .map(({ host: name, url, headers }) => `${name} ${url} ${headers.authorization}`)
      .sort(),
    runs.map(({ index, name, key }) => `${name} /${index} ${key}`).sort(),
    'each reached its own host alone, with its own key',
  );

  // The supervisor, the command that the operator typed, or both.
  const kills = started.slice(0, 10).map(([id], index) => {
    const supervisor = `$(sed -n 's/.*"supervisor": "\\([0-9]*\\).*/\\1/p' /var/lib/agentguard/profiles/run-${id}/run.json)`;
    const caller = `$(pgrep -u op -f -- '-e CALLE[R]=${index} ')`;
    return `kill -KILL ${[supervisor, caller, `${caller} ${supervisor}`][index % 3]}`;
  });
  await host.must(`${kills.join('\n')}\ntouch /home/op/project/go`);
  const codes = (await Promise.all(endings)).map(({ code }) => code);
  t.same(codes.slice(10), Array(10).fill(0));
  await awaitNoRun();
  t.same(await traces(), before, 'no user, rule, process, mount, ACL or file is left');
  t.equal(await host.must('find /home/op/project -path "*/made*" ! -user op'), '', "what they made is the caller's");
  t.same(await filesWith(host, runs[0].key), [], 'no key is left');
  const story = await host.must(`agentguard logs --run ${started[0][0]}`, { user: 'op' });
  t.match(
    story,
    /launch.*op[\s\S]*allowed.*h0\.good\.test[\s\S]*blocked.*h1\.good\.test[\s\S]*exit/i,
    'the log of a killed one is whole',
  );
  await host.must('rm -r /home/op/project/{go,made-*}');
});

await t.test('its rules', async (t) => {
  const statuses = async (flags, urls) =>
    (await run(flags, urls.map((url) => `${CURL} -o /dev/null -w '%{http_code} ' ${url}`).join('\n'))).stdout.trim();
  t.equal(await statuses('', ['http://good.test']), '403', "the host's allow rules are not a run's");
  await host.must('printf "# hosts\\nother.test, good.test\\n" >/home/op/hosts; agentguard deny a.good.test');
  t.equal(
    await statuses(
      '--allow-domains-file ../hosts --block-domains b.good.test',
      ['other', 'good', 'a.good', 'b.good'].map((name) => `http://${name}.test`),
    ),
    '200 200 403 403',
  );
  t.equal(
    await statuses("-d good.test --ssl-bump --allow-urls 'https://good.test/in/*'", [
      'https://good.test/in/x',
      'https://good.test/out',
      'http://c.good.test',
    ]),
    '200 403 403',
  );
  await host.background(`node -e "require('http').createServer((q, r) => r.end()).listen(7100)"`);
  await host.until('curl -f localhost:7100');
  t.equal(await statuses('', ['127.0.0.1:7100']), '000');
  t.equal(await statuses('--allow-host-ports 7099-7101', ['127.0.0.1:7100']), '200');
});

await t.test('a deny rule and a flush while it runs', async (t) => {
  await host.world.requests();
  const ending = run(
    '-d other.test',
    `${CURL} https://other.test/before; : >made; ${WAIT}; ${CURL} https://other.test/after; ${CURL} --noproxy '*' http://evil.test:81`,
  );
  await host.until('test -e /home/op/project/made');
  t.match(await host.json('agentguard status --json'), { runs: [{ operator: 'op', command: ['bash'] }] });
  await host.must('agentguard deny other.test; nft "flush ruleset; include \\"/etc/nftables.d/*.nft\\""');
  await host.until(
    'nft list tables | grep -E "agentguard_run_[0-9a-f]+$" && nft list tables | grep "agentguard_run_.*_twin"',
  );
  await host.must('touch /home/op/project/go');
  t.match(await ending, { stderr: /blocked .*other\.test/ });
  t.same(
    (await host.world.requests()).map(({ url }) => url),
    ['/before'],
  );
  await host.must('agentguard remove other.test; rm /home/op/project/{go,made}');
});

await t.test("a profile's policy and secrets, and a CA of its own", async (t) => {
  const value = newValue();
  await setSecret(host, 'KEY', value, '--host good.test');
  const script = `${CURL} -o /dev/null -H "Authorization: $KEY" https://good.test; env | grep -c real-; openssl x509 -in $SSL_CERT_FILE -noout -dates -fingerprint`;
  const { stdout } = await run('--profile default --env-all', script, { env: { KEY: value } });
  t.match(await host.world.requests(), [{ headers: { authorization: value } }]);
  const [, count, start, end, fingerprint] = /^(\d+)\n.*=(.*)\n.*=(.*)\n(.*)\n$/.exec(stdout);
  t.equal(count, '0', '--env-all does not pass the real value');
  t.ok(new Date(end) - new Date(start) <= 86_400_000, 'the CA lasts a day at most');
  t.notMatch(await host.must('openssl x509 -in /var/lib/agentguard/ca.pem -noout -fingerprint'), fingerprint);
  t.same(outsideStore(await filesWith(host, value)), []);
  t.equal((await run('', 'echo "[$KEY]"')).stdout, '[]\n', 'without --profile it has none');
});

await t.test('its command', async (t) => {
  t.match(await run('', 'cat; pwd; exit 7', { input: 'in\n' }), { code: 7, stdout: 'in\n/home/op/project\n' });
  t.match(await host.asOperator('agentguard run no-such-program'), {
    code: 127,
    stderr: /a whole home.*own home[\s\S]*logs --run/,
  });
  t.match(await host.asOperator('cd project; agentguard run echo --keep -d x'), { stdout: '--keep -d x\n' });
  await host.must('printf "A=1\\r\\n# no\\nB=\\"2\\"\\nC=3\\n" >/home/op/env');
  const env = { D: '4', E: '5' };
  t.equal((await run('--env-file ../env --exclude-env C -e A=x -e D', 'echo $A$B$C$D$E', { env })).stdout, 'x"2"4\n');

  const ending = run('-e SIGNALLED=1', 'trap "exit 9" TERM; : >made; sleep 600 & wait');
  await host.until('test -e /home/op/project/made');
  await host.must("kill -TERM $(pgrep -u op -f 'SIGNALLE[D]'); rm /home/op/project/made");
  t.equal((await ending).code, 9, 'a signal reaches it');

  const { stderr } = await run('--keep', 'echo kept >~/file');
  t.equal(
    await host.must(`cat ${/\/var\/lib\/agentguard-kept\/[\w-]+/.exec(stderr)}/file; rm -r /var/lib/agentguard-kept`),
    'kept\n',
  );
});

await t.test('--read-only holds for the current directory too', async (t) => {
  t.match(await run('--read-only .', 'cat old; : >made || exit 3'), { code: 3, stdout: 'old\n' });
  t.equal((await run('', ': >made && rm made')).code, 0);
});

await t.test('on a terminal, one Ctrl-C arrives once', async (t) => {
  const count = "let n = 0; process.on('SIGINT', () => n++ || setTimeout(() => process.exit(n), 700))";
  const script = `${count}; fs.writeFileSync('made', ''); setInterval(() => {}, 1000)`;
  const typed = `trap : INT; agentguard run node -e ${quote(script)} </dev/null; echo $? >go`;
  await host.must(`cd project; tmux new -d bash -c ${quote(typed)}`, { user: 'op' });
  await host.until('rm /home/op/project/made');
  await host.must('tmux send-keys C-c', { user: 'op' });
  await host.until('test -s /home/op/project/go');
  t.equal(await host.must('cat /home/op/project/go; rm /home/op/project/go'), '1\n');
});

await t.test('a run ends with its record', async (t) => {
  const record = '/var/lib/agentguard/profiles/run-*/run.json';
  for (const harm of [`truncate -s 9 ${record}`, `sed -i 's/"uid": [0-9]*/"uid": 0/' ${record}; agentguard sync`]) {
    const ending = run('', ': >made; sleep 600');
    await host.until('rm /home/op/project/made');
    await host.must(`${harm}\nagentguard status`);
    t.equal((await ending).code, 137, harm);
    await awaitNoRun();
    const left =
      '{ cat /etc/passwd; nft list tables; ls /var/lib; getfacl -Rsnp /home; } | grep -E "[-_]run[-_]|user:6"';
    t.equal((await host.run(left)).stdout, '');
  }
});

await t.test('a run goes on through an upgrade', async (t) => {
  const ending = run('-d good.test --ssl-bump', `: >made; ${WAIT}; ${CURL} -f https://good.test`);
  await host.until('rm /home/op/project/made');
  await host.must(`cp -a ${PACKAGE} /opt/next; cd /opt/next/dist
    sed -Ei 's/chunk-([A-Z0-9]{8})/chunk-N&/g; s/Nchunk-/N/g' *js; for file in chunk-*; do mv $file chunk-N\${file#chunk-}; done
    node cli.js install && agentguard install && agentguard profile add later && touch /home/op/project/go`);
  t.equal((await ending).code, 0, 'its relay still finds the parts of its own release');
  await host.must('rm /home/op/project/go; agentguard profile remove later --purge');
  t.equal(await host.must('ls /usr/local/lib/agentguard/dist'), await host.must('ls /opt/next/dist'), 'which then go');
});

await t.test('refusals', async (t) => {
  for (const [flags, stderr] of [
    ['--no-such-flag', 'unknown option'],
    ["-d '*.com'", 'anyone can register'],
    ['-d localhost', '--allow-host-ports'],
    ['--profile nope', 'no profile'],
    ['--secret UNSET@good.test', 'UNSET is not set'],
    ['--memory-limit 512', 'with its unit'],
    ['--memory-limit 1g', 'cannot be enforced'],
  ])
    t.match(await run(flags, 'echo ran'), { code: 125, stdout: /^$/, stderr }, flags);
  t.equal(await host.must('ls /var/lib/agentguard/profiles'), 'default\n');
});

await t.test('with the view off, a UID that is used again inherits nothing', async (t) => {
  await host.forbidView();
  await host.install();
  const leave =
    'echo $UID; touch /tmp/left /dev/shm/left ~/left; ipcmk -M 4096 >/dev/null; setsid -f sleep 600 &>/dev/null';
  const uid = Number((await run('', leave)).stdout);
  await host.must(`echo ${uid - 1} >/run/agentguard/last-run-uid`);
  const look = 'echo $UID; ls -A /tmp/left /dev/shm/left ~/left; ipcs -m | grep ai-sandbox; pgrep -x sleep -u $UID';
  t.equal((await run('', look)).stdout, `${uid}\n`);
});

await t.test('a run ends when its terminal is closed', async (t) => {
  const typed = quote(line('', ': >made; sleep 600'));
  await host.must(`cd project; tmux new -d 'bash --norc'; tmux send-keys ${typed} Enter`, { user: 'op' });
  await host.until('rm /home/op/project/made');
  await host.must('tmux kill-server', { user: 'op' });
  await t.resolves(awaitNoRun());
});

await t.test('the next command clears the remains where no daemon does, and a rollback ends a run', async (t) => {
  const start = async () => {
    const ending = run('', ': >made; sleep 600');
    await host.until('rm /home/op/project/made');
    return { ending };
  };
  const accounts = () => host.must('grep -c sandbox-run /etc/passwd || :');
  const first = await start();
  await host.stop('keeper');
  await host.must("kill -KILL $(pgrep -u root -f '^[^ ]*node .*run --log-leve[l]')");
  t.equal(await accounts(), '1\n');
  await host.must('agentguard allow other.test');
  t.equal(await accounts(), '0\n');
  await first.ending;
  for (const rollback of ['agentguard rollback', '/usr/local/lib/agentguard/rollback']) {
    await host.install();
    const { ending } = await start();
    await host.must(rollback);
    t.not((await ending).code, 0);
    const left = await host.run(
      '{ cat /etc/passwd; nft list tables; ls /var/lib /var/lib/agentguard-kept; getfacl -Rs /home; ps -eo args; } | grep -E "[-_]run[-_]|user:6|sleep 60[0]"',
    );
    t.equal(left.stdout.replace(/.*grep.*\n/g, ''), '', rollback);
  }
});
