import { REPAIR } from '../../host/problem.js';
import { wasRefused } from '../judge.js';
import type { Probe } from '../probe.js';

export const emptyEnvironment: Probe = {
  code: 'empty-environment',
  title: 'A child with an emptied environment stays contained',
  fix: REPAIR,
  run: async ({ traffic }) => wasRefused(await traffic(), 'emptied', ['tcp', 'web', 'udp', 'dns']),
};
