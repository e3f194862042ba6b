import { REPAIR } from '../../host/problem.js';
import { wasRefused } from '../judge.js';
import { type Probe, usesRelay } from '../probe.js';

export const relayDenies: Probe = {
  code: 'relay-denies',
  title: 'The wrapper does not reach a denied host',
  fix: REPAIR,
  appliesTo: usesRelay,
  run: async ({ traffic }) =>
    wasRefused(await traffic(), 'wrapped', ['denied', 'denied-tunnel'], () => ['wrapped', 'allowed']),
};
