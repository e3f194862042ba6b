import t from 'tap';
import { BREAKAGES } from '../testbed/breakages.js';
import { Host } from '../testbed/host.js';

const host = await Host.installed(t);

for (const { code, script = '', stop, stopAfter, undo = '' } of BREAKAGES) {
  t.test(`${code} fails after: ${script.split('\n')[0] || `stopping ${stop}`}`, async (t) => {
    await host.dropOwnedTable();
    if (stop) await host.stop(stop);
    await host.must(`${script}\n:`);
    t.equal((await host.probes())[code], 'fail');
    await host.must(`${undo}\n:`);
    if (stopAfter) await host.stop(stopAfter);
    t.match(await host.install(), 'The boundary holds', 'and install repairs it');
  });
}
