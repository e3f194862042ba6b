// A host with an origin to reach, and the means to load the relay and its peers alike.

import { availableParallelism } from 'node:os';
import { GOOD } from '../testbed/addresses.js';
import { newValue, setPolicy, setSecret } from '../testbed/inspection.js';
import { startMitmproxy, startSquid } from '../testbed/peers.js';
import { checked, quote } from '../testbed/shell.js';
import { summarise } from './measure.js';
import { HOST, PORTS } from './traffic/ports.js';

const ROUNDS = Number(process.env.ROUNDS ?? 7);
const SECONDS = 2;
export const LOAD = 'taskset -c 0 node /opt/traffic/load.js';
/** The proxy has a processor to itself. The client and the origin share another. */
const PROXY_CPU = availableParallelism() - 1;

export const RULES = Object.values(PORTS).map((port) => `${HOST}:${port}`);
/** As many rules in all, with those that the traffic needs last. */
export const rulesOf = (count) => [
  ...Array.from({ length: count - RULES.length }, (_, index) => `host-${index}.example.com`),
  ...RULES,
];

export class Arena {
  static async on(host) {
    const arena = new Arena();
    arena.host = host;
    arena.key = newValue();
    await host.copyIn(`${import.meta.dirname}/traffic`, '/opt/traffic');
    await host.must(`echo '{"type":"module"}' >/opt/traffic/package.json`);
    const origin = `${quote(process.execPath)} ${quote(`${import.meta.dirname}/traffic/origin.js`)} ${arena.key}`;
    await checked(host.world.run(`ulimit -n hard; setsid -f taskset -c 0 ${origin} </dev/null >/dev/null 2>&1`));
    await host.until(`: <>/dev/tcp/${HOST}/${PORTS.https}`);
    // Closed connections would use up the ports within a round.
    await host.must('echo 1 >/proc/sys/net/ipv4/tcp_tw_reuse; echo 2000 >/proc/sys/net/ipv4/tcp_max_tw_buckets');
    await setPolicy(host, { allow: rulesOf(10) });
    return arena;
  }

  giveSecret() {
    return setSecret(this.host, 'TOKEN', this.key, `--host ${HOST}:${PORTS.https}`);
  }

  async pin(pids) {
    await this.host.must(`for pid in ${pids}; do taskset -a -p -c ${PROXY_CPU} $pid; done`);
  }

  /** A contender is a function from a work to its rate. */
  async relay(profile = 'default') {
    await this.pin('$(pgrep -u egress-relay -f relay.js)');
    return (work) =>
      this.host.must(`sandbox-exec --profile ${profile} ${LOAD} ${work} 9090 ${SECONDS}`, { user: 'op' });
  }

  async enter(peer, ca) {
    await this.pin(`$(cat ${peer.directory}/pid)`);
    const env = ca ? { NODE_EXTRA_CA_CERTS: peer.ca } : {};
    return (work) => this.host.must(`${LOAD} ${work} ${peer.port} ${SECONDS}`, { env });
  }

  async squid({ bumps = false } = {}) {
    const allowed = `acl allowed dstdomain -n ${[...new Set(rulesOf(10).map((rule) => rule.split(':')[0]))].join(' ')}\nhttp_access deny !allowed`;
    const injection = `request_header_access Authorization deny all\nrequest_header_replace Authorization Bearer ${this.key}`;
    const settings = `${allowed}\n${bumps ? injection : ''}`;
    return this.enter(await startSquid(this.host, { port: bumps ? 3129 : 3128, bumps, settings }), bumps);
  }

  async bareNode() {
    await this.host.background(`taskset -c ${PROXY_CPU} node /opt/traffic/bare.js 3131 ${GOOD.v6}`);
    await this.host.until(': <>/dev/tcp/127.0.0.1/3131');
    return (work) => this.host.must(`${LOAD} ${work} 3131 ${SECONDS}`);
  }

  async mitmproxy() {
    const flags = `--modify-headers ${quote(`/~q/Authorization/Bearer ${this.key}`)}`;
    return this.enter(await startMitmproxy(this.host, { port: 3130, flags }), true);
  }

  /** The contenders by turns, after one round that is not counted. */
  async race(work, contenders, scale = 1) {
    const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
    for (let round = 0; round <= ROUNDS; round++) {
      for (const [name, contend] of Object.entries(contenders)) {
        const rate = Number(await contend(work));
        if (round > 0) samples[name].push(rate / scale);
        // The logs are in memory here.
        await this.host.must('for log in /srv/peer-*/requests; do [[ ! -e $log ]] || : >$log; done');
      }
    }
    return Object.fromEntries(Object.entries(samples).map(([name, rates]) => [name, summarise(rates)]));
  }
}
