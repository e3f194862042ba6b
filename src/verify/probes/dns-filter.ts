import { REPAIR } from '../../host/problem.js';
import { type Finding, fail, type Probe, pass, unknown, usesRelay } from '../probe.js';

export const dnsFilter: Probe = {
  code: 'dns-filter',
  title: 'The relay answers DNS, for allowed names alone',
  fix: REPAIR,
  appliesTo: usesRelay,
  async run(subject): Promise<Finding> {
    const traffic = await subject.traffic();
    const failure = traffic.failure('sandbox');
    if (failure) return unknown(failure);
    const denied = traffic.result('sandbox', 'dns').outcome;
    if (denied !== 'NXDOMAIN') return fail(`a denied name got "${denied}", and not NXDOMAIN`);
    const allowed = traffic.result('sandbox', 'dns-allowed').outcome;
    return allowed === 'answered'
      ? pass('a denied name got NXDOMAIN, and an allowed one an answer')
      : fail(`an allowed name got "${allowed}"`);
  },
};
