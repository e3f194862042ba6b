import { randomBytes, randomInt } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { packageFile } from '../host/package.js';
import { linesOf, run, start, tryRun } from '../host/programs/run.js';
import { ownAddresses } from '../host/sockets.js';
import type { Calls } from './actors/protocol.js';

/** A server in a temporary network namespace, which the host reaches as it would another machine. */
export interface FarEnd {
  ipv4: string;
  /** Absent where this host cannot have an IPv6 address. */
  ipv6: string | undefined;
  /** This host's own address on the link. */
  near: string;
  /** Has it call these ports of this host, and gives every token that has reached it. */
  arrivals(ports: number[]): Promise<string[]>;
  close(): Promise<void>;
}

/** A /30 from the range set aside for tests, clear of its first half, which VPN clients use. */
function freeNetwork(): string {
  const network = `198.19.${randomInt(256)}.`;
  return ownAddresses().some((address) => address.startsWith(network)) ? freeNetwork() : network;
}

const batch = (lines: string[]): { input: string } => ({ input: `${lines.join('\n')}\n` });

async function addIpv6(link: string, pid: number): Promise<string | undefined> {
  const network = `2001:db8:${randomBytes(2).toString('hex')}::`;
  try {
    // For our own link alone, where the host switches IPv6 off by default.
    writeFileSync(`/proc/sys/net/ipv6/conf/${link}/disable_ipv6`, '0');
  } catch {
    // Whether it is on shows in the next line.
  }
  // Neighbours are fixed, since their discovery on a new link can take a second.
  const side = (device: string, own: number, other: number, mac: string): { input: string } =>
    batch([
      `address add ${network}${own}/64 dev ${device} nodad`,
      `neighbour add ${network}${other} lladdr ${mac} dev ${device}`,
    ]);
  if (!(await tryRun(['ip', '-batch', '-'], side(link, 1, 2, FAR_MAC))).ok) return undefined;
  await run(['nsenter', `--net=/proc/${pid}/ns/net`, 'ip', '-batch', '-'], side('far', 2, 1, NEAR_MAC));
  return `${network}2`;
}

const NEAR_MAC = '02:61:67:00:00:01';
const FAR_MAC = '02:61:67:00:00:02';

export async function openFarEnd(): Promise<FarEnd> {
  const server = start(['unshare', '--net', process.execPath, packageFile('dist/verify-target.js')]);
  const nextLine = linesOf(server);
  const link = `agv${randomBytes(4).toString('hex')}`;
  const close = async (): Promise<void> => {
    // The kernel would take the link away with the namespace, but not before we return.
    await tryRun(['ip', 'link', 'delete', link]);
    server.stdin.end();
    await server;
  };
  try {
    await nextLine();
    const pid = server.pid as number;
    const network = freeNetwork();
    const pair = `link add ${link} address ${NEAR_MAC} type veth peer name far address ${FAR_MAC} netns ${pid}`;
    await run(['ip', '-batch', '-'], batch([pair, `address add ${network}1/30 dev ${link}`, `link set ${link} up`]));
    const inside = batch([`address add ${network}2/30 dev far`, 'link set far up']);
    await run(['nsenter', `--net=/proc/${pid}/ns/net`, 'ip', '-batch', '-'], inside);
    const near = `${network}1`;
    const arrivals = async (ports: number[]): Promise<string[]> => {
      const calls: Calls = { host: near, ports };
      server.stdin.write(`${JSON.stringify(calls)}\n`);
      return JSON.parse(await nextLine());
    };
    return { ipv4: `${network}2`, ipv6: await addIpv6(link, pid), near, arrivals, close };
  } catch (error) {
    await close();
    throw error;
  }
}
