import { REPAIR } from '../../host/problem.js';
import { wasRefused } from '../judge.js';
import type { Probe } from '../probe.js';

export const relayPrivate: Probe = {
  code: 'relay-private',
  title: 'Other users cannot use the relay',
  fix: REPAIR,
  run: async ({ traffic, site }) =>
    wasRefused(await traffic(), 'operator', ['relay'], () =>
      site.externalProxy ? ['operator', 'web'] : ['wrapped', 'allowed'],
    ),
};
