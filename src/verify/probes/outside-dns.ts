import { REPAIR } from '../../host/problem.js';
import { wasRefused } from '../judge.js';
import type { Probe } from '../probe.js';

export const outsideDns: Probe = {
  code: 'outside-dns',
  title: 'DNS does not reach outside resolvers',
  fix: REPAIR,
  run: async ({ traffic }) => wasRefused(await traffic(), 'sandbox', ['dns', 'dns-tcp']),
};
