import { variation } from '../testbed/host.js';

variation.flags = '--firewall iptables';
await import('../e2e/redirect.test.js');
