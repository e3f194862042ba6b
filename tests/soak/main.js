// npm run soak [-- MINUTES]: mixed traffic through one relay while its policy changes. It prints figures, and judges them.
import { setTimeout as sleep } from 'node:timers/promises';
import { HTTP2_PORT } from '../testbed/addresses.js';
import { Host, PACKAGE } from '../testbed/host.js';
import { newValue, setPolicy, setSecret } from '../testbed/inspection.js';
import { relayPid, useOf } from '../testbed/relay-use.js';
import { checked } from '../testbed/shell.js';

const seconds = 60 * Number(process.argv[2] ?? 10);
if (!(seconds >= 60)) throw new Error('give a number of minutes, from 1 up');

const PERIODS = 5;
/** Node's heap swings by this much between collections. */
const SLACK = { memory: 15, descriptors: 20 };
const ALLOW = ['good.test', `good.test:${HTTP2_PORT}`, 'other.test', 'other.test:7000'];

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const reload = (host, round) =>
  setPolicy(host, { allow: [...ALLOW, `round-${round}.test`], inspect: [`good.test:${HTTP2_PORT}`] });

/** A reload closes most of the connections that are kept. The others go within 30 s. */
async function descriptorsAtRest(host, pid, expected = Number.POSITIVE_INFINITY) {
  await reload(host, 'last');
  for (let waited = 5; ; waited += 5) {
    await sleep(5000);
    // That log is opened whenever the kernel first refuses something.
    const count = Number(await host.must(`find /proc/${pid}/fd -type l ! -lname '*/refusals.jsonl' | wc -l`));
    if (count <= expected || waited >= 40) return count;
  }
}

async function soak(host) {
  await host.install();
  await host.copyIn(import.meta.dirname, `${PACKAGE}/tests/soak`);
  await reload(host, 'first');
  await setSecret(host, 'TOKEN', newValue(), '--host good.test');
  const pid = await relayPid(host);
  const drive = (time) =>
    checked(host.inSandbox(`node ${PACKAGE}/tests/soak/traffic.js ${time}`, { timeout: (time + 120) * 1000 }));
  // The relay opens its logs when it first needs them.
  await drive(2);
  const before = await descriptorsAtRest(host, pid);

  const periods = Array.from({ length: PERIODS }, () => []);
  const start = Date.now();
  const period = () => periods[Math.floor(((Date.now() - start) / 1000 / seconds) * PERIODS)];
  let reloads = 0;
  async function watch() {
    for (let samples = period(); samples; samples = period()) {
      samples.push(await useOf(host, pid));
      await reload(host, reloads++);
      // The world keeps all that it has seen until it is asked.
      await host.world.arrivals();
      await host.world.requests();
      await sleep(1000);
    }
  }
  const [output] = await Promise.all([drive(seconds), watch()]);
  const after = await descriptorsAtRest(host, pid, before);

  const { kinds, failures } = JSON.parse(output);
  for (const failure of failures) console.log(failure);
  const use = periods.map((samples) => ({
    memory: Math.round(median(samples.map(({ memory }) => memory))),
    descriptors: median(samples.map(({ descriptors }) => descriptors)),
  }));
  console.table(kinds);
  console.log(`${seconds} s and ${reloads} reloads. The relay's median memory in MB and descriptors, by fifths:`);
  console.table(use);
  // The first two are for the heap to find its size.
  const isFlat = (measure) => use.at(-1)[measure] <= use[2][measure] + SLACK[measure];
  return {
    'every kind of traffic ran, and none failed': kinds.every(({ done, failed }) => done > 0 && failed === 0),
    'nothing reached a denied host': (await host.world.forbiddenPackets()) === 0,
    'the relay never restarted': (await relayPid(host)) === pid,
    [`memory grew by at most ${SLACK.memory} MB from the middle to the end`]: isFlat('memory'),
    [`descriptors grew by at most ${SLACK.descriptors}`]: isFlat('descriptors'),
    [`at rest it had ${before} descriptors before, and no more after: ${after}`]: after <= before,
  };
}

const host = await Host.boot();
try {
  for (const [claim, isTrue] of Object.entries(await soak(host))) {
    console.log(`${isTrue ? 'ok  ' : 'FAIL'} ${claim}`);
    if (!isTrue) process.exitCode = 1;
  }
} finally {
  console.log((await host.run('tail /run/agentguard/relay@default.log')).stdout);
  await host.close();
}
