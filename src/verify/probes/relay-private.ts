import { REPAIR } from '../../host/problem.js';
import { wasRefused } from '../judge.js';
import type { Probe } from '../probe.js';

export const relayPrivate: Probe = {
  code: 'relay-private',
  title: 'Other users cannot use the relay',
  fix: REPAIR,
  run: async ({ traffic }) => wasRefused(await traffic(), 'operator', ['relay'], () => ['wrapped', 'allowed']),
};
