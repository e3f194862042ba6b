// Boots Debian 12 in QEMU and takes agentguard through its life under real systemd.
import { buildRelease } from '../testbed/released.js';
import { chapters } from './chapters.js';
import { Machine } from './machine.js';
import { Tally } from './tally.js';

const FIRST_RELEASE = '128b0b9a5acc752c500635e9c2bfa1f10dc965ed';

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

const t = new Tally();
let vm;
try {
  vm = await Machine.start('debian-12-server', buildRelease(FIRST_RELEASE));
  for (const [title, chapter] of Object.entries(chapters)) {
    console.log(`${title} (at ${Math.round(process.uptime())} s)`);
    const failedBefore = t.failed;
    await chapter(t, vm);
    if (t.failed > failedBefore)
      console.log(await vm.must("journalctl --boot --unit 'agentguard-*' --lines 25 --output short-monotonic"));
  }
} catch (error) {
  t.ok(false, 'the run reaches its end', error.stack);
} finally {
  await vm?.close();
}
console.log(`Finished in ${Math.round(process.uptime())} s.\n${t}`);
process.exitCode = t.failed > 0 ? 1 : 0;
