import t from 'tap';
import { GOOD, HTTP2_PORT } from '../testbed/addresses.js';
import { Host } from '../testbed/host.js';
import { CURL, curlEach, newValue, restartRelay, setPolicy, setSecret } from '../testbed/inspection.js';
import { quote } from '../testbed/shell.js';

// good.test is allowed but for its merges. other.test is only askable.
const host = await Host.installed(t);
const { world } = host;
const MERGE = 'POST https://good.test/pulls/*/merge';
const BASE = { allow: ['good.test'], ask: ['other.test', MERGE] };

async function begin(policy = {}) {
  await setPolicy(host, { ...BASE, ...policy });
  await world.arrivals();
  await world.requests();
}

const status = (request) => `${CURL} -o /dev/null -w '%{http_code}' ${request}`;
const curl = async (request) => (await host.inSandbox(status(request))).stdout;
const answer = (words) => host.must(`agentguard approvals ${words}`, { user: 'op' });
const lastDecision = async () => (await host.decisions()).at(-1);

async function waiting(count = 1) {
  const deadline = Date.now() + 30_000;
  for (;;) {
    const list = (await host.json('agentguard approvals list --json')).waiting;
    if (list.length === count) return list;
    if (Date.now() > deadline) throw new Error(`${list.length} are waiting, and not ${count}`);
  }
}

/** Starts a request, and comes back once it is held. */
async function hold(request) {
  const ending = curl(request);
  const [held] = await waiting();
  return { ...held, ending };
}

t.test('nothing leaves before approval, and one curl is asked about once', async (t) => {
  await begin({ ask: [...BASE.ask, `other.test:${HTTP2_PORT}`], inspect: [`other.test:${HTTP2_PORT}`] });
  const requests = [
    'https://other.test/a',
    "--noproxy '*' https://other.test/a",
    '-d x http://other.test/a',
    '-p http://other.test/a',
    `--http2 -d x https://other.test:${HTTP2_PORT}/a`,
  ];
  for (const request of requests) {
    const { id, ending } = await hold(request);
    t.same(await world.arrivals(), [], `${request}: no request or look-up`);
    await answer(`approve ${id}`);
    t.equal(await ending, '200');
    t.equal((await world.arrivals('http')).length, 1);
    t.match(await lastDecision(), { verdict: 'allow', reason: 'approved', approval: id, by: 'op' });
  }
  t.match(await host.must('agentguard logs'), /held .*other\.test.*\n.*allowed .*answered by op/);
});

t.test('a tunnel that carries neither TLS nor HTTP is approved whole', async (t) => {
  await begin();
  const running = host.inSandbox(`exec 3<>/dev/tcp/127.0.0.1/9090
    printf 'CONNECT other.test:7000 HTTP/1.1\\r\\n\\r\\nearly\\n' >&3; head -3 <&3`);
  const [{ id }] = await waiting();
  t.same(await world.arrivals(), []);
  await answer(`approve ${id}`);
  t.match((await running).stdout, /^HTTP\/1.1 200 .*early\n$/s);
});

t.test('a held request never arrives', async (t) => {
  const request = '-d x https://good.test/pulls/1/merge';
  const endings = {
    'after a denial': async ({ id, ending }) => {
      t.not((await host.inSandbox(`agentguard approvals approve ${id}`)).code, 0, 'the agent cannot approve');
      const connect = `node -e "net.connect('/run/agentguard/relay-default/control.sock', process.exit)"`;
      await host.must(connect);
      t.match((await host.run(connect, { user: 'ai-sandbox' })).stderr, 'EACCES', 'nor, without the view, connect');
      await answer(`deny ${id}`);
      t.equal(await ending, '403');
      t.match(await lastDecision(), { reason: 'ask-denied', by: 'op', rule: MERGE });
    },
    'after a restart': async ({ ending }) => {
      await restartRelay(host);
      t.equal(await ending, '000');
    },
    'after a deny rule': async ({ ending }) => {
      await host.must("agentguard deny 'https://good.test/pulls/*'");
      t.equal(await ending, '403');
    },
  };
  for (const [name, end] of Object.entries(endings)) {
    await begin();
    const held = await hold(request);
    await end(held);
    t.match(await host.run(`agentguard approvals approve ${held.id}`), { code: 1, stderr: 'is waiting' });
    t.notMatch(`${await world.arrivals('http')}`, /merge/, name);
  }
  await begin({ approvals: { timeout: 1 } });
  t.same(await Promise.all([request, '-X POST https://good.test/PULLS/1//merge/'].map(curl)), ['403', '403']);
  t.match(await lastDecision(), { reason: 'ask-timeout' });
  t.equal(await curl('https://good.test/pulls/1/merge'), '200');
  t.match(await world.requests(), { length: 1, 0: { method: 'GET' } }, 'after a timeout');
});

t.test('a client that hangs up withdraws its request, and the number held is bounded', async (t) => {
  await begin();
  const requests = ['https://other.test', "--noproxy '*' https://other.test", 'http://other.test'];
  requests.push(...['--http1.1', '--http2'].map((version) => `${version} -d x https://good.test/pulls/1/merge`));
  const script = `${requests.map((request) => `${CURL} ${request} &`).join('\n')}
    ${CURL} -Z --parallel-immediate --parallel-max 59 'http://other.test/[1-59]' &
    until test -e ~/leave; do sleep 0.05; done; kill $(jobs -p)`;
  const running = host.inSandbox(script);
  await waiting(64);
  t.match((await host.inSandbox(`${CURL} -i http://other.test`)).stdout, /^HTTP\/1.1 429.*Retry-After: 30/s);
  await host.must('touch ~ai-sandbox/leave');
  await running;
  await waiting(0);
  t.equal((await host.decisions()).filter(({ reason }) => reason === 'ask-withdrawn').length, 64);
  t.same(
    (await world.arrivals()).filter((text) => text !== 'good.test'),
    [],
    'only the allowed name was looked up',
  );
});

t.test('an answer for good is stored, and covers no more than was asked', async (t) => {
  await begin();
  for (const request of ['-d x https://good.test/pulls/1/merge', 'https://other.test']) {
    const { id, ending } = await hold(request);
    await answer(`approve ${id} --always`);
    t.same([await ending, await curl(request)], ['200', '200']);
  }
  const { id, ending } = await hold('-d x https://good.test/pulls/2/merge');
  await answer(`deny ${id} --always`);
  t.same([await ending, await curl('-d x https://good.test/pulls/2/merge')], ['403', '403']);
  t.match(await host.json('agentguard policy show --json'), {
    approved: ['POST https://good.test/pulls/1/merge', '=other.test:443'],
    deny: ['POST https://good.test/pulls/2/merge'],
  });
  t.match(await host.run('agentguard explain b.other.test'), { code: 1, stdout: /^held .*rule other\.test/ });
  await host.must('agentguard remove =other.test:443');
  t.match(await host.json('agentguard explain other.test --json'), { verdict: 'deny', reason: 'ask-rule' });
});

t.test('the address guard applies after an approval', async (t) => {
  await begin({ ask: ['private.good.test'] });
  const { id, ending } = await hold('http://private.good.test');
  await answer(`approve ${id}`);
  t.equal(await ending, '403');
  t.match(await lastDecision(), { reason: 'private-address', by: 'op' });
  t.equal(await world.forbiddenPackets(), 0);
});

t.test('a new ask rule, upload limit or secret closes a tunnel that would pass it by', async (t) => {
  const allow = ['good.test', GOOD.v4];
  await begin({ allow });
  const stream = (name, more = '') =>
    `(${CURL} -N ${more} https://${name}.good.test/api/events >~/${name}.out; echo "${name} $?") &`;
  const streams = [...'abcd'].map((name) => stream(name)).concat(stream('e', `--connect-to ::${GOOD.v4}`));
  const running = host.inSandbox(`${streams.join(' ')} wait`);
  await host.until('test $(cat ~ai-sandbox/?.out | grep -c one) = 5');
  const rateLimits = { hosts: [{ host: 'c.good.test', upload: '1m' }] };
  await begin({ allow, ask: ['a.good.test', 'e.good.test'], rateLimits });
  await setSecret(host, 'LATE', newValue(), '--host b.good.test');
  await host.must(`${CURL} -k https://good.test/api/release`);
  const lines = (await running).stdout.trim().split('\n');
  t.match(lines.sort().join(), /^a (18|56),b (18|56),c (18|56),d 0,e (18|56)$/);
});

t.test('the notify command is told, and has nothing of the relay', async (t) => {
  const value = newValue();
  await setSecret(host, 'KEY', value, '--host good.test');
  const script = `#!/bin/sh
    { echo "$1 $AGENTGUARD_ID"; cat; id -un; grep CapEff /proc/$$/status; ls -l /proc/$$/fd; } >/tmp/draft; mv /tmp/draft /tmp/told`;
  await host.must('cat >/usr/local/bin/tell; chmod 757 /usr/local/bin/tell', { input: script });
  const approvals = { notify: ['/usr/local/bin/tell', '$one word'] };
  await begin({ approvals });
  t.match(await host.run('agentguard policy show'), { code: 1, stderr: 'others than root can change' });
  await host.must('chmod 755 /usr/local/bin/tell');
  await begin({ approvals });
  const held = await hold(`-d x 'https://good.test/pulls/${value}/merge?token=hunter2'`);
  await host.until('test -e /tmp/told');
  const told = await host.must('cat /tmp/told');
  t.match(told, new RegExp(`^\\$one word ${held.id}\n{"version":1,.*/merge.*\negress-relay\nCapEff:\t0+\n`));
  t.notMatch(told + JSON.stringify(held), new RegExp(`${value}|hunter2|agentguard/secrets`));
  t.match(await host.run(`agentguard approvals approve ${held.id} --always`), { code: 1, stderr: 'still waiting' });
  await answer(`deny ${held.id}`);
  await held.ending;
});

t.test('rate limits hold, also after a SIGKILL', async (t) => {
  const hosts = [
    { host: 'c.good.test', connections: 3 },
    { host: 'r.good.test', requests: 2 },
    { host: '*.u.good.test', upload: '300k' },
    ...['t', 'd', 'h'].map((name) => ({ host: `${name}.good.test`, upload: '300k' })),
  ];
  await begin({ rateLimits: { hosts } });
  await host.must('head -c 200k /dev/zero >/opt/200k');
  const upload = (url, more = '') => `${more} --data-binary @/opt/200k ${url}/api/digest`;
  const cases = [
    ['https://c.good.test', 200],
    ["--noproxy '*' https://c.good.test", 200],
    ['http://c.good.test', 200],
    ['http://c.good.test', 429],
    ["--noproxy '*' https://c.good.test", 0],
    ...[200, 200, 429].map((code) => ['https://r.good.test', code]),
    [upload('http://a.u.good.test'), 200],
    [upload('http://b.u.good.test'), 429],
    ...[200, 429].map((code) => [upload('http://h.good.test', "-H 'Transfer-Encoding: chunked'"), code]),
    ...[200, 0].map((code) => [upload('https://t.good.test'), code]),
    ...[200, 0].map((code) => [upload('https://d.good.test', "--noproxy '*'"), code]),
  ];
  const answers = await curlEach(
    host,
    cases.map(([request]) => request),
  );
  for (const [request, code] of cases) t.equal(answers.shift().status, code, request);
  const arrived = await world.arrivals('http');
  const counts = ['c.', 'r.', 'b.u.'].map((name) => arrived.filter((text) => text.startsWith(name)).length);
  t.same(counts, [3, 2, 0]);
  t.match(await lastDecision(), {
    reason: 'rate-limit',
    rule: 'd.good.test',
    limit: '307200 bytes uploaded in 3600 s',
  });

  await restartRelay(host);
  await world.arrivals();
  for (const name of ['c', 'r', 't']) {
    const { stdout } = await host.inSandbox(`${CURL} -i https://${name}.good.test`);
    t.match(stdout, /HTTP\/\S+ 429.*retry-after: 3\d{3}\r/is, name);
  }
  t.same(await world.arrivals('http'), []);
});

t.test('an upload is cut over HTTP/2 and in a WebSocket too', async (t) => {
  const hosts = [`s.good.test:${HTTP2_PORT}`, 'w.good.test'].map((name) => ({
    host: name,
    requests: 9,
    upload: '300k',
  }));
  await begin({ allow: ['good.test', `s.good.test:${HTTP2_PORT}`], rateLimits: { hosts } });
  const stream = status(`--http2 -T - https://s.good.test:${HTTP2_PORT}/api/digest </opt/200k`);
  t.equal((await host.inSandbox(`${stream}; ${stream}`)).stdout, '200429');
  await host.must('cat >/opt/socket.cjs', {
    input: `const socket = new WebSocket('ws://w.good.test/api/socket');
      const send = () => socket.send(require('node:crypto').randomBytes(40_000));
      let echoes = 0;
      socket.onopen = send;
      socket.onmessage = () => (++echoes < 20 ? send() : socket.close());
      process.on('exit', () => console.log(echoes));`,
  });
  t.equal((await host.inSandbox('node --experimental-websocket /opt/socket.cjs')).stdout, '7\n');
});

t.test('a run is asked too, and keeps an answer for good until it ends', async (t) => {
  await host.must('rm /tmp/told');
  await begin({ approvals: { notify: ['/usr/local/bin/tell'] } });
  const twice = status('-o /dev/null http://other.test http://other.test');
  const running = host.asOperator(`mkdir -p work; cd work; agentguard run --profile default -- ${twice}`);
  const [{ id, profile }] = await waiting();
  t.match(profile, /^run-/);
  t.same((await host.json('agentguard approvals list --json --profile default')).waiting, []);
  await host.until('test -e /tmp/told');
  t.match(await host.must('cat /tmp/told'), /^(?!.*secrets\/).*CapEff:\t0+\n.* 3 -> \/dev\/null/s);
  t.match(await answer(`approve ${id} --always`), `until ${profile} ends`);
  t.match(await running, { code: 0, stdout: '200200' });
  t.same((await host.json('agentguard policy show --json')).approved, []);
});

t.test("the host's ask rules hold what a run allows, and open nothing", async (t) => {
  await begin({ ask: [] });
  await host.must('rm -f /tmp/told');
  // The run takes one request at a time from a file, and leaves its status beside it.
  const loop = `touch ready; for step in {1..7}; do until [ -e ask-$step ]; do sleep 0.05; done
    sh ask-$step >draft; mv draft status-$step; done`;
  const running = host.asOperator(`mkdir plain; cd plain; agentguard run -d good.test -- bash -c ${quote(loop)}`);
  await host.until('test -e /home/op/plain/ready');
  let step = 0;
  async function send(request) {
    const [script, result] = ['ask', 'status'].map((name) => `/home/op/plain/${name}-${step + 1}`);
    step++;
    await host.must(`cat >plain/next; mv plain/next ${script}`, { user: 'op', input: status(request) });
    await host.until(`test -e ${result}`);
    return host.must(`cat ${result}`);
  }
  t.equal(await send('https://good.test'), '200', 'before there is a rule');

  const approvals = { notify: ['/usr/local/bin/tell'] };
  await begin({ ask: ['good.test', 'other.test', 'evil.test'], approved: ['evil.test'], approvals });
  const approved = send("--noproxy '*' https://good.test");
  const [{ id, profile }] = await waiting();
  t.match(profile, /^run-/);
  t.same(await world.arrivals(), [], 'no request or look-up while it is held');
  await host.until('test -e /tmp/told');
  await answer(`approve ${id}`);
  t.equal(await approved, '200');

  await world.arrivals();
  t.equal(await send('http://other.test'), '403', 'a host that the run does not allow is not asked about');
  t.equal(await send('http://evil.test'), '403', "nor does the host's approval open one");
  t.same(await world.arrivals(), []);

  await begin({ ask: ['good.test'], approved: ['good.test'] });
  t.equal(await send('https://good.test'), '200', "the host's approval lifts its own rule");

  await begin({ ask: [MERGE], approvals: { timeout: '1s' } });
  t.equal(await send('-d x https://good.test/pulls/1/merge'), '403', "a path is held, for the host's timeout");
  t.equal(await send('https://good.test/pulls/1'), '200');
  t.equal((await running).code, 0);
});

t.test('default: ask holds what no rule names, and verify asks nobody', async (t) => {
  await begin({ default: 'ask', ask: [], deny: ['evil.test'], presets: ['codex'] });
  const closed = await host.inSandbox(
    ['https://ab.chatgpt.com', "--noproxy '*' https://ab.chatgpt.com", 'http://evil.test'].map(status).join('\n'),
  );
  t.match(closed, { stdout: '000000403', stderr: /blocked evil\.test:80\.\n/ }, 'the notice has no telemetry');
  t.match(await host.must('agentguard logs --blocked'), /ab\.chatgpt\.com:443 +telemetry/);
  t.match(await host.run('agentguard explain other.test'), { code: 1, stdout: /^held .*no rule names it/ });

  const heldSoFar = async () => (await host.decisions()).filter(({ reason }) => reason === 'ask-rule').length;
  const before = await heldSoFar();
  t.match(await host.run('agentguard verify'), { code: 0 });
  t.equal(await heldSoFar(), before);

  await world.arrivals();
  for (const [chosen, code, arrived] of [
    ['deny', '403', 0],
    ['allow', '200', 1],
  ]) {
    await setPolicy(host, { default: 'ask' });
    const { ending } = await hold("--noproxy '*' http://other.test");
    t.same(await world.arrivals(), [], 'no request or look-up while it is held');
    await setPolicy(host, { default: chosen });
    t.equal(await ending, code, `default: ${chosen} settles it`);
    t.equal((await world.arrivals('http')).length, arrived);
  }
});

t.test('approvals watch answers from a second pane', async (t) => {
  await begin({ default: 'ask', ask: [] });
  t.match(await host.asOperator('agentguard approvals watch'), { code: 2, stderr: 'needs a terminal' });
  const tmux = (command) => host.must(`tmux ${command}`, { user: 'op' });
  const screenOf = (pane) => `tmux capture-pane -p -J -t ${pane}`;
  const sees = (pane, text) =>
    host.until(`${screenOf(pane)} | grep -F ${quote(text)}`, { user: 'op' }).catch(async (error) => {
      throw new Error(`${error.message}\n${await host.must(screenOf(pane), { user: 'op' })}`);
    });
  const launch = (name, script) =>
    tmux(`send-keys -t 0 ${quote(`echo ${name}=$(sandbox-exec sh -c ${quote(script)})`)} Enter`);
  const watch = 'was=$(stty -g); agentguard approvals watch; echo "ended $?"; [ $was = $(stty -g) ] && echo restored';
  await tmux(`new-session -d -x 200 -y 100 'bash --norc' \\; split-window ${quote(`${watch}; sleep 60`)}`);
  await sees(1, 'Watching');

  await tmux('send-keys -t 1 a');
  await launch('once', `${status('https://other.test')} & ${status('https://other.test')}; wait`);
  await sees(1, '[n]o for 2 requests?');
  // Both must have been on the screen for long enough to be read.
  await host.must('sleep 0.8');
  t.same(await world.arrivals(), [], 'a key that was typed ahead answers nothing');
  await tmux('send-keys -t 1 o');
  await sees(0, 'once=200200');
  t.equal((await world.arrivals('http')).length, 2);

  await restartRelay(host);
  await world.arrivals();
  await launch('no', status('http://evil.test'));
  await sees(1, '[n]o?');
  await tmux('send-keys -t 1 n');
  await sees(0, 'no=403');
  t.same(await world.arrivals(), []);

  await launch('always', `${status('https://other.test')}; ${status('https://other.test')}`);
  await sees(1, '[n]o?');
  await tmux('send-keys -t 1 a');
  await sees(0, 'always=200200');
  await sees(1, 'agentguard remove');
  await tmux('send-keys -t 1 C-c');
  await sees(1, 'restored');
  const screen = await host.must(screenOf(1), { user: 'op' });
  t.match(screen, /default: GET http:\/\/evil\.test:80\/\n.*Added to approved: =other\.test:443\n.*ended 0/s);
  await tmux('kill-server');
  await host.must('agentguard remove =other.test:443');
  t.match(await host.run('agentguard explain other.test'), { code: 1, stdout: /^held/ });
});
