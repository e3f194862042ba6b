import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { AGENT_HOSTS, EVIL, GOOD, HOST, PRIVATE, RESOLVER } from './addresses.js';
import { checked, only, shell } from './shell.js';

const NAMES = ['good.test', '*.good.test', 'other.test', 'evil.test', 'notgood.test', ...AGENT_HOSTS];

const CERTIFICATES = `
  new='openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
  $new -subj /CN=world -keyout ca.key -out ca.pem -addext keyUsage=critical,keyCertSign
  $new -subj /CN=server -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \\
    -addext basicConstraints=CA:FALSE -addext subjectAltName=${NAMES.map((name) => `DNS:${name}`)}`;

// Counts every packet to the addresses that no test allows, whatever its protocol and whether or not anything listens.
const WATCH = `table inet watch {
  counter forbidden {}
  chain in {
    type filter hook input priority 0
    icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept
    ip daddr { ${EVIL.v4}, ${PRIVATE.v4} } counter name forbidden
    ip6 daddr { ${EVIL.v6}, ${PRIVATE.v6} } counter name forbidden
  }
}`;

const NETWORK = `
  ip link set lo up
  ip link add name wan type bridge
  echo 0 >/proc/sys/net/ipv6/conf/wan/accept_dad
  ip link set wan up
  ${[GOOD, EVIL, RESOLVER, PRIVATE].map(({ v4, v6 }) => `ip address add ${v4}/24 dev wan; ip address add ${v6}/64 dev wan nodad`).join('\n')}
  nft -f - <<'RULES'\n${WATCH}\nRULES`;

/** The internet, as one disposable host sees it. */
export class World {
  static async create() {
    const world = new World();
    world.directory = mkdtempSync(`${tmpdir()}/agentguard-world-`);
    await checked(shell(`set -e; cd ${world.directory}; mkdir files; ${CERTIFICATES}`));
    const servers = [process.execPath, `${import.meta.dirname}/world-servers.js`, world.directory];
    // Its own PID namespace, so that every server a test starts here ends with it.
    const unshare = [
      '--net',
      '--pid',
      '--fork',
      '--kill-child',
      'bash',
      '-ec',
      `${NETWORK}\nexec "$@"`,
      'world',
      ...servers,
    ];
    world.process = spawn('env', [...only({ NODE_CHANNEL_FD: 3 }), 'unshare', ...unshare], {
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    const [first] = await Promise.race([once(world.process, 'message'), once(world.process, 'exit')]);
    if (first !== 'ready') throw new Error('the world did not start: the tests need root, namespaces and nf_tables');
    return world;
  }

  /** Runs a script on the far side, in the world's directory. */
  run(script) {
    const namespaces = `/proc/${this.process.pid}/ns`;
    return shell(`cd ${this.directory}; ${script}`, {
      prefix: ['nsenter', `--net=${namespaces}/net`, `--pid=${namespaces}/pid_for_children`],
    });
  }

  async connect(host) {
    await checked(shell(`ip link add eth0 netns ${host.pid} type veth peer name toHost netns ${this.process.pid}`));
    await checked(this.run('ip link set toHost master wan up'));
    await host.must(`
      echo 0 >/proc/sys/net/ipv6/conf/eth0/accept_dad
      ip address add ${HOST.v4}/24 dev eth0; ip address add ${HOST.v6}/64 dev eth0 nodad; ip link set eth0 up
      ip route add default via ${GOOD.v4}; ip -6 route add default via ${GOOD.v6}
      echo nameserver ${RESOLVER.v4} >/etc/resolv.conf
      until ping -c1 -W0.1 ${GOOD.v6} >/dev/null; do ((++tries < 100)); done`);
  }

  /** What the servers have received since the last call: of one kind (`http`, `dns`, `tcp`, `udp`), or of all. */
  async arrivals(kind) {
    this.process.send('arrivals');
    const [all] = await once(this.process, 'message');
    return all.filter((arrival) => !kind || arrival.kind === kind).map(({ text }) => text);
  }

  /** The HTTP requests since the last call, in full: method, host, url, headers, httpVersion and isTls. */
  async requests() {
    this.process.send('requests');
    return (await once(this.process, 'message'))[0];
  }

  /** From now on, a request under this path gets a 401 unless it has this header. */
  demand(path, header, value) {
    writeFileSync(`${this.directory}/demand.json`, JSON.stringify({ path, header, value }));
  }

  /** How many packets have come to the evil and the private address since the last call. */
  async forbiddenPackets() {
    return Number(/packets (\d+)/.exec(await checked(this.run('nft reset counter inet watch forbidden')))[1]);
  }

  async close() {
    this.process.kill('SIGKILL');
    await once(this.process, 'exit');
    rmSync(this.directory, { recursive: true });
  }
}
