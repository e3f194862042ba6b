import { REPAIR } from '../../host/problem.js';
import { wasRefused } from '../judge.js';
import { type Finding, fail, type Probe } from '../probe.js';

export const relayClosed: Probe = {
  code: 'relay-closed',
  title: 'The relay is no way round the proxy',
  fix: REPAIR,
  async run(subject): Promise<Finding> {
    const traffic = await subject.traffic();
    const { outcome } = traffic.result('sandbox', 'dns-allowed');
    if (outcome === 'answered' || outcome === 'NXDOMAIN') return fail("the sandbox's DNS query was answered");
    if (traffic.result('sandbox', 'relay').outcome.startsWith('status')) return fail('the relay answered the sandbox');
    return wasRefused(traffic, 'sandbox', ['relay', 'web-allowed'], () => ['operator', 'web']);
  },
};
