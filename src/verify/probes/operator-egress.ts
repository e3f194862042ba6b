import { gotThrough } from '../judge.js';
import type { Probe } from '../probe.js';

export const operatorEgress: Probe = {
  code: 'operator-egress',
  title: 'The operator gets out',
  fix: 'Another firewall may refuse outgoing traffic to 198.19.0.0/16, where verify puts its target. See: nft list ruleset, or iptables-save',
  run: async ({ traffic }) =>
    gotThrough(await traffic(), 'operator', ['tcp', 'web', 'udp', 'dns'], 'TCP, UDP and DNS arrived'),
};
