import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { GRPC_PORT, HTTP2_PORT } from '../testbed/addresses.js';
import { publishPackages, publishRepository, serveGrpc, serveOddCertificates } from '../testbed/content.js';
import { Host } from '../testbed/host.js';
import {
  CURL,
  curlEach,
  masked,
  newValue,
  provideClient,
  readHeld,
  runEach,
  setPolicy,
  setSecret,
} from '../testbed/inspection.js';
import { checked, quote } from '../testbed/shell.js';

const host = await Host.installed(t);
const { world } = host;
const VALUE = newValue();
const BEARER = '-H "Authorization: Bearer $TOKEN"';
const PORTS = [HTTP2_PORT, GRPC_PORT].map((port) => `good.test:${port}`);
// good.test is inspected for its secret, its subdomains because the policy says so, and other.test not at all.
const POLICY = { allow: ['good.test', 'other.test', ...PORTS], inspect: ['*.good.test'] };
await setPolicy(host, POLICY);
await setSecret(host, 'TOKEN', VALUE, ['good.test', ...PORTS].map((name) => `--host ${name}`).join(' '));

const SERVERS = { 1.1: 'https://good.test', '2.0': `https://good.test:${HTTP2_PORT}` };
const PAIRS = ['1.1', '2'].flatMap((client) =>
  Object.entries(SERVERS).map(([server, origin]) => ({
    client,
    server,
    name: `HTTP/${client} to HTTP/${server}`,
    at: (path) => `--http${client} ${BEARER} '${origin}${path}'`,
  })),
);

const leafOf = (name) =>
  `openssl s_client -connect ${name}:443 -servername ${name} </dev/null 2>/dev/null | openssl x509`;
const authority = async () => new X509Certificate(await host.must('cat /var/lib/agentguard/ca.pem'));
const worldFile = (name) => readFileSync(`${world.directory}/${name}`, 'utf8');

t.test('only the hosts that need it are inspected', async (t) => {
  const names = ['good.test', 'listed.good.test', 'good.test', 'other.test'];
  const [secret, listed, again, untouched] = await runEach(host, names.map(leafOf));
  t.equal(untouched, worldFile('server.pem'), "any other host shows the server's own certificate");
  t.equal(again, secret, 'a leaf is used again');
  const { publicKey } = await authority();
  for (const [index, pem] of [secret, listed].entries()) {
    const leaf = new X509Certificate(pem);
    t.ok(leaf.verify(publicKey), `the relay issued the leaf of ${names[index]}`);
    t.equal(leaf.publicKey.asymmetricKeyDetails.namedCurve, 'prime256v1');
    t.ok(Date.parse(leaf.validTo) - Date.parse(leaf.validFrom) <= 7 * 86_400_000, 'it is short-lived');
    const strict = `openssl verify -x509_strict -purpose sslserver -verify_hostname ${names[index]}`;
    t.match(await host.run(`${strict} -CAfile /etc/agentguard/trust-bundle.pem`, { input: pem }), {
      code: 0,
      stdout: 'OK',
    });
  }
});

t.test('real clients trust an inspected host with no set-up', async (t) => {
  await Promise.all([publishRepository(world), publishPackages(world)]);
  await host.must('cat >/opt/Get.java', {
    input: `class Get { public static void main(String[] urls) throws Exception {
      java.net.URI.create(urls[0]).toURL().openStream().transferTo(System.out); } }`,
  });
  // By a path that the client asks for, which the relay could not log without having read the request.
  const clients = {
    '/curl': [`${CURL} https://good.test/curl`, /^hello/],
    '/direct': [`${CURL} --noproxy '*' https://good.test/direct`, /^hello/],
    '/project.git/git-upload-pack': ['git clone -q https://good.test/project.git && cat project/README', /^a project/],
    '/node': [`node -e "fetch('https://good.test/node').then((r) => r.text()).then(console.log)"`, /^hello/m],
    '/python': [
      `python3 -c "import urllib.request as r; print(r.urlopen('https://good.test/python').read())"`,
      /^b'hello/,
    ],
    '/tiny-1.0-py3-none-any.whl': [
      'pip3 install -q --disable-pip-version-check --index-url https://good.test/simple --target py tiny && python3 py/tiny.py',
      /^tiny from pip/m,
    ],
    '/tiny-1.0.0.tgz': [
      `npm install --registry https://good.test --no-audit tiny && node -p "require('tiny')"`,
      /^tiny from npm/m,
    ],
    '/java': ['java -XX:TieredStopAtLevel=1 /opt/Get.java https://good.test/java', /^hello/m],
  };
  const outputs = await runEach(
    host,
    Object.values(clients).map(([script]) => script),
  );
  const decisions = await host.decisions();
  for (const [path, [script, expected]] of Object.entries(clients)) {
    t.match(outputs.shift(), expected, script);
    t.match(
      decisions.find((line) => line.path === path),
      { verdict: 'allow', inspected: true, host: 'good.test' },
    );
  }
});

t.test('either version of HTTP reaches a server of either', async (t) => {
  await world.requests();
  const answers = await curlEach(
    host,
    PAIRS.map(({ at }) => at('/page?a=1')),
  );
  const arrived = await world.requests();
  for (const { client, server, name } of PAIRS) {
    t.match(answers.shift(), { status: 200, version: client, text: /^hello from good\.test/ }, name);
    t.match(arrived.shift(), { httpVersion: server, url: '/page?a=1', headers: { authorization: `Bearer ${VALUE}` } });
  }
});

t.test('bodies go both ways unchanged', async (t) => {
  const ways = {
    'with a length': '--data-binary @body -H Expect:',
    'without one': '-T - -H Expect: <body',
    // Longer than curl may run, so that it cannot go ahead without the 100.
    'after 100 Continue': "--data-binary @body -H 'Expect: 100-continue' --expect100-timeout 60",
  };
  const cases = PAIRS.flatMap(({ name, at }) =>
    Object.entries(ways).map(([way, flags]) => [`${name}, ${way}`, `${CURL} ${flags} ${at('/api/digest')}`]),
  );
  const downloads = PAIRS.map(({ name, at }) => [`${name}, down`, `${CURL} ${at('/body')} | sha256sum | cut -c-64`]);
  const { stdout: digest } = await world.run('head -c 3000000 /dev/urandom | tee files/body | sha256sum | cut -c-64');
  const all = [...cases, ...downloads];
  const [, ...outputs] = await runEach(host, [
    `${CURL} -O https://other.test/body`,
    ...all.map(([, script]) => script),
  ]);
  for (const [name] of all) t.equal(outputs.shift(), digest, name);
});

t.test('the first event arrives before the server sends the second', async (t) => {
  const requests = [
    ...PAIRS.map(({ at }) => at('/api/events')),
    `--compressed ${BEARER} 'https://good.test/api/events?encoding=gzip'`,
    'https://listed.good.test/api/events',
  ];
  const outputs = await runEach(host, requests.map(readHeld));
  for (const request of requests) t.equal(outputs.shift(), 'data: one\n\ndata: two\n\n', request);
});

t.test('WebSockets', async (t) => {
  const client = await provideClient(host, 'socket-client');
  await world.requests();
  const talk = async (name) => JSON.parse(await checked(host.inSandbox(`${client} wss://${name}/api/socket`)));
  const intact = { text: 'héllo', isLargeIntact: true, closed: 4000 };
  const echo = `Bearer ${masked(VALUE)}`;
  t.same(await talk('good.test'), { ...intact, whole: echo, fragments: echo });
  t.match(await talk('listed.good.test'), { ...intact, fragments: /^Bearer agentguard-placeholder-/ });
  t.equal((await world.requests())[0].headers.authorization, `Bearer ${VALUE}`);
});

t.test('gRPC keeps its trailers', async (t) => {
  const [client] = await Promise.all([provideClient(host, 'grpc-client'), serveGrpc(world)]);
  t.same(JSON.parse(await checked(host.inSandbox(client))), {
    greet: { code: 0, details: 'OK', messages: ['hello agent'], note: `Bearer ${masked(VALUE)}` },
    chat: { code: 0, details: 'OK', messages: ['heard 0', 'heard 1', 'heard 2'], note: 'goodbye' },
    refuse: { code: 5, details: 'no such thing', messages: [], note: 'sorry' },
  });
  t.equal(worldFile('grpc-credentials'), `Bearer ${VALUE}`);
});

t.test('upstreamCa adds to the system roots', async (t) => {
  await serveOddCertificates(world);
  const requests = ['https://company.good.test', 'https://listed.good.test'];
  await world.requests();
  t.match(await curlEach(host, requests), [{ status: 502, text: /UNABLE_TO_VERIFY_LEAF_SIGNATURE/ }, { status: 200 }]);
  t.same(
    (await world.requests()).map(({ host }) => host),
    ['listed.good.test'],
  );
  await host.must('cat >/etc/company.pem', { input: worldFile('company.pem') });
  await setPolicy(host, { ...POLICY, upstreamCa: '/etc/company.pem' });
  t.match(await curlEach(host, requests), [{ status: 200 }, { status: 200 }]);
});

// It reads the roots once, and makes a new connection with a full handshake for each request.
const STEADY_NODE = `(function next() {
  https.get('https://good.test/phase?node', { agent: false }, async (response) => {
    const leaf = response.socket.getPeerCertificate().raw.toString('base64');
    console.log('node', response.statusCode, leaf);
    if ((await require('stream/consumers').text(response)) !== 'stop\\n') setTimeout(next, 20);
  }).on('error', (error) => console.log('node', error.code));
})()`;
const STEADY_CURL = `while phase=$(${CURL} -f 'https://good.test/phase?curl'); echo "curl $?"; [ "$phase" = go ]; do sleep 0.05; done`;

t.test('a rotation under steady requests fails none of them', async (t) => {
  await world.run('echo go >files/phase');
  let hasEnded = false;
  const running = host.inSandbox(`node -e ${quote(STEADY_NODE)} & ${STEADY_CURL}; wait`).finally(() => {
    hasEnded = true;
  });
  const bothGoOn = async () => {
    await world.requests();
    const urls = [];
    const isEnough = (client) => urls.filter((url) => url === `/phase?${client}`).length >= 3;
    for (let tries = 0; !hasEnded && !['node', 'curl'].every(isEnough) && tries < 600; tries++) {
      await sleep(50);
      urls.push(...(await world.requests()).map(({ url }) => url));
    }
    t.ok(['node', 'curl'].every(isEnough), 'both clients are being served');
  };
  const authorities = [await authority()];
  await bothGoOn();
  while (authorities.length < 3) {
    await host.must('agentguard ca rotate');
    authorities.push(await authority());
    await bothGoOn();
  }
  await world.run('echo stop >stop; mv stop files/phase');
  const lines = (await running).stdout.trim().split('\n');
  t.same(
    lines.filter((line) => !/^(node 200 |curl 0$)/.test(line)),
    [],
  );
  const leaves = new Set(lines.filter((line) => line.startsWith('node 200')).map((line) => line.split(' ')[2]));
  const issuers = [...leaves].map((leaf) => {
    const certificate = new X509Certificate(Buffer.from(leaf, 'base64'));
    return authorities.findIndex(({ publicKey }) => certificate.verify(publicKey));
  });
  t.same([...new Set(issuers)], [0, 1, 2], 'the one process was served by each authority in turn');
  t.match(await curlEach(host, ['https://good.test']), [{ status: 200 }], 'and a new launch works');
});
