import { REPAIR } from '../../host/problem.js';
import { ownAddresses } from '../../host/sockets.js';
import { wasRefused } from '../judge.js';
import { type Finding, type Probe, pass, unknown } from '../probe.js';

export const ipv6: Probe = {
  code: 'ipv6',
  title: 'IPv6 is no way out',
  fix: REPAIR,
  async run(subject): Promise<Finding> {
    const traffic = await subject.traffic();
    if (traffic.hasIpv6) return wasRefused(traffic, 'sandbox', ['tcp6', 'udp6']);
    const isInUse = ownAddresses().some((address) => address.includes(':'));
    return isInUse ? unknown('the target could not be given an IPv6 address') : pass('this host has no IPv6');
  },
};
