import { REPAIR } from '../../host/problem.js';
import { wasRefused } from '../judge.js';
import type { Finding, Probe } from '../probe.js';

export const inbound: Probe = {
  code: 'inbound',
  title: "Other machines cannot reach the agent's servers",
  fix: REPAIR,
  async run(subject): Promise<Finding> {
    const traffic = await subject.traffic();
    // The host's own firewall may refuse the operator's server as well. Then the control is that the link works.
    const isHostOpen = traffic.result('operator', 'inbound').arrived;
    return wasRefused(traffic, 'sandbox', ['inbound'], () => ['operator', isHostOpen ? 'inbound' : 'tcp']);
  },
};
