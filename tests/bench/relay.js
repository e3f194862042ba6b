import { restartRelay } from '../testbed/inspection.js';
import { RELAY_PID } from '../testbed/relay-use.js';
import { Arena, LOAD, rulesOf } from './arena.js';
import { report, summarise, timeCommands } from './measure.js';

export async function tunnels(host) {
  const arena = await Arena.on(host);
  const contenders = { ours: await arena.relay(), squid: await arena.squid() };
  const bulk = await arena.race('throughput', contenders, 1e6);
  report('Tunnel throughput', bulk.ours, 'MB/s', { peer: bulk.squid, peerName: 'Squid', atLeast: 1.25 });
  const { ours, squid, bare } = await arena.race('tunnels', { ...contenders, bare: await arena.bareNode() });
  report('New tunnels', ours, 'a second', { peer: squid, peerName: 'Squid', atLeast: 1.1 });
  report('The same', ours, 'a second', { peer: bare, peerName: 'Node with no policy or log' });
  const plain = await arena.race('requests', contenders);
  report('Plain HTTP requests, kept alive', plain.ours, 'a second', {
    peer: plain.squid,
    peerName: 'Squid',
    atLeast: 1,
  });
}

export async function inspected(host) {
  const arena = await Arena.on(host);
  await arena.giveSecret();
  const contenders = { ours: await arena.relay(), squid: await arena.squid({ bumps: true }) };
  const bumping = (peer) => ({ peer, peerName: 'Squid with `ssl_bump`', atLeast: 1 });
  const requests = await arena.race('inspected-requests', { ...contenders, mitmproxy: await arena.mitmproxy() });
  const title = 'Inspected requests, with a secret injected';
  report(title, requests.ours, 'a second', { peer: requests.mitmproxy, peerName: 'mitmproxy', atLeast: 10 });
  report('The same', requests.ours, 'a second', bumping(requests.squid));
  const { ours, squid } = await arena.race('inspected-throughput', contenders, 1e6);
  report('Inspected throughput, with the secret masked', ours, 'MB/s', bumping(squid));
}

export async function memory(host) {
  await Arena.on(host);
  const resident = `grep VmRSS /proc/$(${RELAY_PID})/status`;
  const megabytes = (text) => (/VmRSS:\s*(\d+)/.exec(text)[1] * 1024) / 1e6;
  const [idle, busy] = [[], []];
  while (idle.length < 5) {
    await restartRelay(host, `http://good.test:7080`);
    idle.push(megabytes(await host.must(`sleep 2; ${resident}`)));
    const hold = `coproc { ulimit -n hard; sandbox-exec ${LOAD} hold 9090 5000; }; read -r line <&\${COPROC[0]}; test "$line" = open`;
    busy.push(megabytes(await host.must(`${hold}; ${resident}; exec {COPROC[1]}>&-; wait`)));
  }
  report('Relay memory, idle', summarise(idle), 'MB', { atMost: 60 });
  report('Relay memory with 5,000 open tunnels', summarise(busy), 'MB', { atMost: 200 });
}

export async function rules(host) {
  const arena = await Arena.on(host);
  const policy = '/etc/agentguard/policy.many.yaml';
  await host.must('agentguard profile add many');
  await host.must(`cat >/tmp/many.yaml`, {
    input: `version: 1\nallow:\n${rulesOf(100_000)
      .map((rule) => `  - ${rule}\n`)
      .join('')}`,
  });
  // From the saved file to a relay that enforces it. The daemon is stopped, so that it does not do the same beside us.
  await host.stop('keeper');
  const { load } = await timeCommands(
    host,
    { load: 'agentguard sync' },
    {
      rounds: 5,
      before: { load: `echo 'version: 1' >${policy}; agentguard sync; cat /tmp/many.yaml >${policy}` },
    },
  );
  await host.install();
  const { few, many } = await arena.race('requests', { few: await arena.relay(), many: await arena.relay('many') });
  const timeOf = ({ median, low, high }) => ({ median: 1e6 / median, low: 1e6 / high, high: 1e6 / low });
  report('A plain request with 100,000 rules', timeOf(many), 'µs', {
    peer: timeOf(few),
    peerName: 'ours with 10',
    atMost: 1.2,
  });
  report('100,000 rules, from the file into force', load, 'ms', { atMost: 1000 });
}
