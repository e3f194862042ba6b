import { newValue, restartRelay, setSecret } from '../testbed/inspection.js';
import { RELAY_PID } from '../testbed/relay-use.js';
import { checked } from '../testbed/shell.js';
import { report, summarise } from './measure.js';

const ROUNDS = 3;
const DIGEST_OF_ZEROS = 'bc17f06f9d9b5f6f79ca189a1772b1a3a38d6e40c45bec50f9c4f28144efddca';
const CURL = 'curl -fsS -H "Authorization: Bearer $TOKEN"';
/** Each fails unless the whole gigabyte arrived. */
const TRANSFERS = {
  download: `test "$(${CURL} -o /dev/null -w '%{size_download}' 'https://good.test/api/download?megabytes=1000')" = 1000000000`,
  upload: `test "$(head -c 1GB /dev/zero | ${CURL} -T - https://good.test/api/digest)" = ${DIGEST_OF_ZEROS}`,
};

export async function inspect(host) {
  const value = newValue();
  await setSecret(host, 'TOKEN', value, '--host good.test');
  host.world.demand('/api/', 'authorization', `Bearer ${value}`);
  for (const [name, script] of Object.entries(TRANSFERS)) {
    const peaks = [];
    while (peaks.length < ROUNDS) {
      // The kernel's high-water mark lasts as long as the process.
      await restartRelay(host);
      await checked(host.inSandbox(script, { timeout: 900_000 }));
      const status = await host.must(`cat /proc/$(${RELAY_PID})/status`);
      peaks.push((/VmHWM:\s*(\d+)/.exec(status)[1] * 1024) / 1e6);
    }
    report(`Inspected ${name} of 1 GB: the relay's peak memory`, summarise(peaks), 'MB', { atMost: 150 });
  }
}
