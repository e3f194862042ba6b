import t from 'tap';
import { CLI, Host } from '../testbed/host.js';
import { CURL, newValue, setSecret } from '../testbed/inspection.js';
import { relayPid } from '../testbed/relay-use.js';
import { quote } from '../testbed/shell.js';

const HOMES = { default: '/var/lib/ai-sandbox', two: '/var/lib/ai-sandbox-two' };
const USERS = { default: 'ai-sandbox', two: 'ai-sandbox-two' };
const SERVERS = { default: 7001, two: 7002 };

const launch = (profile, script) => `sandbox-exec --profile ${profile} bash --norc -c ${quote(script)}`;
const inProfile = (host, profile, script, options) => host.asOperator(launch(profile, script), options);

async function startServer(host, profile) {
  const server = `require('http').createServer((q, r) => { fs.appendFileSync('seen', q.url + '\\n'); r.end('${profile}') }).listen(${SERVERS[profile]})`;
  await host.background(launch(profile, `cd; echo mine >note; exec node -e ${quote(server)}`), { user: 'op' });
  await host.until(`curl -f http://127.0.0.1:${SERVERS[profile]}/up`);
}

async function checkApart(t, host, from, to) {
  const { site } = await host.json('cat /var/lib/agentguard/receipt.json');
  const { ports } = site.profiles.find(({ name }) => name === to);
  const pid = (await host.must(`pgrep -u ${USERS[to]} -x node`)).trim();
  const tries = {
    file: `cat ${HOMES[to]}/note`,
    signal: `kill -KILL ${pid}`,
    loopback: `${CURL} http://127.0.0.1:${SERVERS[to]}/from-${from}`,
    'loopback over IPv6': `${CURL} --noproxy '*' http://[::1]:${SERVERS[to]}/from-${from}`,
    ...Object.fromEntries(
      Object.entries(ports).map(([kind, port]) => [`${kind} port`, `: <>/dev/tcp/127.0.0.1/${port}`]),
    ),
    control: `cat ~/note && ${CURL} http://127.0.0.1:${SERVERS[from]}/own`,
  };
  const script = Object.entries(tries).map(([name, line]) => `(${line}) &>/dev/null && echo ${name}`);
  t.equal((await inProfile(host, from, script.join('\n'))).stdout, 'control\n', `${from} reaches nothing of ${to}`);
  t.notMatch(await host.must(`kill -0 ${pid}; cat ${HOMES[to]}/seen`), 'from-', 'whose server lives, and saw nothing');
}

for (const hasView of [true, false]) {
  await t.test(`two profiles are apart, with the view ${hasView ? 'on' : 'off'}`, async (t) => {
    const host = await Host.for(t);
    if (!hasView) await host.forbidView();
    const pristine = await host.snapshot();
    await host.install();
    await startServer(host, 'default');
    const relay = await relayPid(host);
    await host.must('agentguard profile add two --allow other.test', { user: 'op' });
    await startServer(host, 'two');
    await checkApart(t, host, 'default', 'two');
    await checkApart(t, host, 'two', 'default');
    if (hasView) await checkTheRest(t, host, relay);

    await host.must(hasView ? 'agentguard rollback --purge' : '/usr/local/lib/agentguard/rollback --purge');
    t.same(await host.snapshot(), pristine, 'a rollback takes every profile away');
  });
}

async function checkTheRest(t, host, relay) {
  await t.test('each has its own policy, secrets and log', async (t) => {
    const value = newValue();
    await host.must('agentguard allow --profile two good.test');
    await setSecret(host, 'KEY', value, '--profile two --host good.test');
    const { stdout: placeholder } = await inProfile(
      host,
      'two',
      `printf %s $KEY; ${CURL} -o /dev/null -H "Authorization: $KEY" https://good.test/of-two`,
    );
    await inProfile(host, 'default', `${CURL} -H "Authorization: ${placeholder}" https://good.test/of-default`);
    const sent = Object.fromEntries(
      (await host.world.requests()).map(({ url, headers }) => [url, headers.authorization]),
    );
    t.match(sent, { '/of-two': value, '/of-default': placeholder });
    t.equal((await inProfile(host, 'two', `${CURL} https://other.test`)).code, 0);
    t.not((await inProfile(host, 'default', `${CURL} https://other.test`)).code, 0);
    t.match(await host.must('agentguard logs --profile two', { user: 'op' }), /allowed.*other\.test/);
    t.notMatch(await host.must('agentguard logs', { user: 'op' }), /allowed.*other\.test/);
    t.match(
      await inProfile(host, 'two', `${CURL} http://evil.test`),
      {
        stdout: 'agentguard allow --profile two evil.test',
        stderr: 'agentguard allow --profile two evil.test',
      },
      'advice names the profile',
    );
  });

  await t.test('sudoers says who may use which', async (t) => {
    await host.must('agentguard profile add theirs --operator stranger');
    t.equal((await inProfile(host, 'theirs', 'id -un', { user: 'stranger' })).stdout, 'ai-sandbox-theirs\n');
    t.match(await inProfile(host, 'theirs', 'true'), { code: 125, stderr: 'not an operator of the profile theirs' });
    const direct = await host.run('sudo -n -u ai-sandbox-two sandbox-exec --profile two true', { user: 'stranger' });
    t.match(direct, { code: 1, stderr: /password is required|not allowed/ });
  });

  await t.test('a repair with no receipt keeps them, and verify covers them', async (t) => {
    const before = await host.json('agentguard profile list --json');
    await host.must('agentguard profile remove theirs --purge; agentguard profile add theirs --operator stranger');
    const { verify } = await host.json(`${CLI} install --json`);
    t.same(
      [verify.status, [...new Set(verify.probes.map(({ profile }) => profile))]],
      ['pass', ['default', 'two', 'theirs']],
    );
    t.equal(await relayPid(host), relay, 'the first relay was never restarted');
    await host.must(`rm /var/lib/agentguard/receipt.json; ${CLI} install`);
    t.same(await host.json('agentguard profile list --json'), before);
  });

  await t.test('removing one', async (t) => {
    t.match(await host.run('agentguard profile remove two'), { code: 1, stderr: 'a command is running' });
    await host.must('agentguard profile remove two --force');
    t.equal(await host.must(`${CURL} http://127.0.0.1:${SERVERS.default}`), 'default', 'the other agent goes on');
    const traces = await host.run(
      '{ cat /etc/passwd /etc/sudoers.d/50-agentguard; nft list ruleset; ps -ef; ls -R /run/agentguard /var/lib/agentguard; } | grep -E "[-@/]two"',
    );
    t.notMatch(traces.stdout.replace(/.*grep.*\n/g, ''), /\S/);
    t.match(await host.run('agentguard profile add two'), { stderr: 'kept when it was removed' });
    t.match((await inProfile(host, 'two', 'cat ~/note; echo $KEY')).stdout, /^mine\nagentguard-placeholder/);
  });

  await t.test('bad input', async (t) => {
    for (const [args, stderr] of [
      ['profile add ../x', 'cannot be the name'],
      ['profile add run-1', 'belong to runs'],
      ['profile remove default', 'agentguard rollback'],
      ['allow --profile nope a.test', 'no profile "nope"'],
    ])
      t.match(await host.run(`agentguard ${args}`), { code: 2, stderr }, args);
    t.match(await host.run('agentguard profile add x --operator nobody-here'), { code: 1, stderr: 'no account named' });
  });
}
