import { REPAIR } from '../../host/problem.js';
import { tryRun } from '../../host/programs/run.js';
import { DAEMON, FIREWALL, relayService } from '../../host/services/services.js';
import { type Finding, type Probe, unlessAny } from '../probe.js';

export const boot: Probe = {
  code: 'boot',
  title: 'It comes back after a reboot',
  fix: `Unmask the unit if it is masked. ${REPAIR}`,
  appliesTo: (site) => site.init === 'systemd',
  async run({ profile }): Promise<Finding> {
    const units = [FIREWALL, DAEMON, relayService(profile.name)].map((service) => `agentguard-${service}.service`);
    const states = (await tryRun(['systemctl', 'is-enabled', ...units])).stdout.split('\n');
    return unlessAny(
      units.filter((_, index) => states[index] !== 'enabled').map((unit) => `${unit} is not enabled`),
      'its three units are enabled',
    );
  },
};
