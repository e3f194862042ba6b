// A reply that says nothing for longer than any of Node's default timeouts must still arrive whole, by every way.
import { Host } from '../testbed/host.js';

const SECONDS = 330;
const WAYS = [
  'https://good.test',
  'http://good.test',
  "--noproxy '*' https://good.test",
  "--noproxy '*' http://good.test",
];

const host = await Host.boot();
try {
  await host.install();
  const replies = WAYS.map((way) =>
    host.inSandbox(`curl -sS --no-keepalive ${way}/silence/${SECONDS}`, { timeout: (SECONDS + 60) * 1000 }),
  );
  const passed = (await Promise.all(replies)).filter(({ stdout, stderr }, index) => {
    const isWhole = stdout === 'before\nafter\n';
    console.log(`${isWhole ? 'ok  ' : 'FAIL'} ${WAYS[index]} ${stderr}`);
    return isWhole;
  }).length;
  console.log(`${passed} passed, ${WAYS.length - passed} failed`);
  process.exitCode = passed === WAYS.length ? 0 : 1;
} finally {
  await host.close();
}
