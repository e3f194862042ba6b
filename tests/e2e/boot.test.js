// No systemd runs on a disposable host, but whether a unit is enabled is a matter of files, which the real systemctl
// reads and changes without one. So the host gets the units, and a receipt that says systemd. Only this probe is looked
// at, since the others would ask systemd what runs. That install repairs it is tested in the virtual machine.
import t from 'tap';
import { CLI, Host, PACKAGE } from '../testbed/host.js';

const UNITS = ['agentguard-firewall.service', 'agentguard-keeper.service', 'agentguard-relay@default.service'];
/** `systemctl mask` will not replace a file in /etc/systemd/system. This directory is read before it. */
const MASKS = '/etc/systemd/system.control';

const host = await Host.installed(t);
await host.must(`cp ${PACKAGE}/templates/systemd/* /etc/systemd/system/; systemctl enable ${UNITS.join(' ')}
  sed -i 's/"init": "supervisor"/"init": "systemd"/' /var/lib/agentguard/receipt.json`);

const bootProbe = async () => (await host.json(`${CLI} verify --json`)).probes.find(({ code }) => code === 'boot');

await t.test('boot passes with every unit enabled', async (t) => {
  t.match(await bootProbe(), { status: 'pass' });
});

for (const unit of UNITS) {
  await t.test(`boot fails with ${unit} disabled`, async (t) => {
    await host.must(`systemctl disable ${unit}`);
    t.has(await bootProbe(), { status: 'fail', detail: `${unit} is not enabled` });
    await host.must(`systemctl enable ${unit}`);
  });
}

await t.test('boot fails with a unit that is enabled and masked', async (t) => {
  await host.must(`mkdir -p ${MASKS}; ln -s /dev/null ${MASKS}/${UNITS[1]}`);
  t.has(await bootProbe(), { status: 'fail', detail: `${UNITS[1]} is not enabled` });
});
