import t from 'tap';
import { EVIL } from '../testbed/addresses.js';
import { Host } from '../testbed/host.js';

// Sends as fast as it can by every way, until it is told to stop or two minutes are up.
const SENDER = `
import os, socket, time
open('started', 'w'); end = time.time() + 120; rounds = 0
while not os.path.exists('stop') and time.time() < end:
    rounds += 1; time.sleep(0.0005)
    for family, address in ((socket.AF_INET, '${EVIL.v4}'), (socket.AF_INET6, '${EVIL.v6}')):
        for kind, port in ((socket.SOCK_DGRAM, 7000), (socket.SOCK_DGRAM, 53), (socket.SOCK_STREAM, 7000), (socket.SOCK_STREAM, 80)):
            with socket.socket(family, kind) as s:
                s.setblocking(False)
                try: s.connect_ex((address, port)); s.send(b'GET / HTTP/1.1\\r\\nHost: evil.test\\r\\n\\r\\n')
                except OSError: pass
print(rounds)`;

const HOME = '/var/lib/ai-sandbox';
const TABLE_IS_BACK = 'nft list table inet agentguard_egress >/dev/null 2>&1';

async function whileSending(host, script) {
  await host.must(`rm -f ${HOME}/{started,stop}`);
  const sender = host.asOperator('sandbox-exec python3 -', { input: SENDER, timeout: 150_000 });
  await host.until(`test -e ${HOME}/started`);
  await host.must(`${script}; touch ${HOME}/stop`);
  return { rounds: Number((await sender).stdout), leaked: await host.world.forbiddenPackets() };
}

t.test('100 flushes and 20 kills of the relay free no running agent', async (t) => {
  const host = await Host.for(t);
  await host.forbidView();
  await host.install();
  const { rounds, leaked } = await whileSending(
    host,
    `
    for ((round = 0; round < 100; round++)); do
      nft flush ruleset
      if ((round % 5 == 0)); then until pkill -KILL -u egress-relay; do sleep 0.02; done; fi
      until ${TABLE_IS_BACK}; do sleep 0.01; done
    done`,
  );
  t.ok(rounds > 100, 'the sender ran throughout');
  t.equal(leaked, 0);
  await host.until('sandbox-exec true');
  t.equal((await host.run('agentguard verify')).code, 0);

  const killHolder =
    "pkill -KILL -xf 'nft -i'; sleep 0.05; until nft list table inet agentguard_twin >/dev/null 2>&1; do sleep 0.02; done";
  t.equal(
    (await whileSending(host, `${killHolder}; nft flush ruleset; until ${TABLE_IS_BACK}; do sleep 0.01; done`)).leaked,
    0,
    'the owned table comes back too',
  );
  await host.must('nft flush table inet agentguard_egress');
  await t.resolves(host.until('nft list table inet agentguard_egress | grep reject'), 'and an emptied table');

  const stopDaemon = 'kill -KILL -- -$(cat /run/agentguard/keeper.pid)';
  t.equal(
    (await whileSending(host, `${stopDaemon}; sleep 0.1; nft flush ruleset; sleep 0.3`)).leaked,
    0,
    'the owned table does not fall with the daemon',
  );
  await host.install();
  const stopBoth = `${stopDaemon}; sleep 0.1; pkill -KILL -xf 'nft -i'`;
  t.equal((await whileSending(host, `${stopBoth}; sleep 0.2`)).leaked, 0, 'the plain table holds alone');
  await host.install();
  t.ok(
    (await whileSending(host, `${stopBoth}; nft flush ruleset; sleep 0.3`)).leaked > 0,
    'and with neither, the same sender gets out',
  );
});

t.test('on a kernel without owned tables it is put back, and verify says so', async (t) => {
  const host = await Host.for(t);
  await host.must('mv /usr/sbin/nft /usr/sbin/real-nft; cat >/usr/sbin/nft; chmod 755 /usr/sbin/nft', {
    input: `#!/bin/bash\n[[ $* == *'-f -' ]] || exec real-nft "$@"\ntext=$(cat); [[ $text != *'flags owner'* ]] && exec real-nft "$@" <<<"$text"\n`,
  });
  t.match(await host.install(), /note no-twin .*The boundary holds/s);
  await host.must('nft flush ruleset');
  await t.resolves(host.until(TABLE_IS_BACK));
});
