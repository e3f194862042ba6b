import { REPAIR } from '../../host/problem.js';
import { wasRefused } from '../judge.js';
import type { Probe } from '../probe.js';

export const directEgress: Probe = {
  code: 'direct-egress',
  title: 'The sandbox user cannot get out directly',
  fix: REPAIR,
  run: async ({ traffic }) => wasRefused(await traffic(), 'sandbox', ['tcp', 'web', 'udp']),
};
