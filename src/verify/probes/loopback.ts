import { REPAIR } from '../../host/problem.js';
import { wasRefused } from '../judge.js';
import { type Finding, fail, type Probe } from '../probe.js';

export const loopback: Probe = {
  code: 'loopback',
  title: "The sandbox reaches its own servers and nobody else's",
  fix: `Its own are refused too while net.ipv4.tcp_syncookies is 2. Otherwise: ${REPAIR}`,
  async run(subject): Promise<Finding> {
    const traffic = await subject.traffic();
    const finding = wasRefused(traffic, 'sandbox', ['loopback', 'loopback-udp', 'host-address']);
    const own = traffic.result('sandbox', 'own-server').outcome;
    return finding.status === 'pass' && own !== 'answered'
      ? fail(`it cannot reach a server of its own (${own})`)
      : finding;
  },
};
