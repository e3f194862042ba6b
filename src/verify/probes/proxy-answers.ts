import { endpointOf } from '../../host/external-proxy.js';
import type { ExternalProxy } from '../../host/site.js';
import { type Finding, fail, type Probe, pass } from '../probe.js';

export const proxyAnswers = (proxy: ExternalProxy): Probe => ({
  code: 'proxy-answers',
  title: 'The wrapper reaches the proxy',
  fix: `Start the proxy at ${endpointOf(proxy)}, or name another with: agentguard install --external-proxy ADDRESS`,
  async run(subject): Promise<Finding> {
    const traffic = await subject.traffic();
    const failure = traffic.failure('wrapped');
    if (failure) return fail(failure);
    const { outcome } = traffic.result('wrapped', 'proxy');
    return /^status \d{3}$/.test(outcome)
      ? pass(`${endpointOf(proxy)} answered in HTTP`)
      : fail(`${endpointOf(proxy)} did not answer in HTTP (${outcome})`);
  },
});
