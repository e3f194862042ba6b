import { REPAIR } from '../../host/problem.js';
import { gotThrough } from '../judge.js';
import { type Probe, usesRelay } from '../probe.js';

export const relayAllows: Probe = {
  code: 'relay-allows',
  title: 'The wrapper reaches an allowed host through the relay',
  fix: REPAIR,
  appliesTo: usesRelay,
  run: async ({ traffic }) =>
    gotThrough(await traffic(), 'wrapped', ['allowed', 'allowed-tunnel'], 'a request and a tunnel arrived'),
};
