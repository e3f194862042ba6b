// Reads what the daemon hands over: two listings of the tables, each after its time.
import { REFUSED } from '../../firewall/ruleset.js';
import { canonicalAddress } from '../../policy/rules/address.js';

const HAND_OVER_VERSION = 1;
const PROTOCOLS: Record<string, string> = { 1: 'icmp', 6: 'tcp', 17: 'udp', 58: 'icmpv6' };
const SECONDS: Record<string, number> = { m: 60, s: 1, ms: 0.001 };
const ELEMENT = /([\da-f.:]+) \. ([\w-]+)(?: \. (\d+))? [^,}]*?counter packets (\d+)[^,}]*/g;

export interface Refused {
  host: string;
  protocol: string;
  port?: number;
  count: number;
  /** Of the last packet, in milliseconds since the epoch, to within a second or two. */
  last: number;
}

export interface KernelCounts {
  refused: Refused[];
  /** Packets for which the sets had no room. */
  overflow: number;
}

/** By a table's first line, whose handle changes when it is loaded anew and its counts begin again. */
type Listing = Map<string, KernelCounts>;

function secondsLeft(element: string): number {
  const parts = /expires (\w+)/.exec(element)?.[1]?.matchAll(/(\d+)(ms|m|s)/g) ?? [];
  return [...parts].reduce((sum, [, number, unit = '']) => sum + Number(number) * (SECONDS[unit] ?? 0), 0);
}

function parseTable(text: string, uid: string, time: number): KernelCounts {
  const sets = text.match(new RegExp(`^\\tset refused_\\w+_${uid} \\{[^]*?^\\t\\}`, 'gm')) ?? [];
  const refused = [...sets.join('\n').matchAll(ELEMENT)].map(([element, address = '', protocol = '', port, count]) => ({
    host: canonicalAddress(address),
    protocol: PROTOCOLS[protocol] ?? protocol,
    port: port === undefined ? undefined : Number(port),
    count: Number(count),
    last: time - (REFUSED.seconds - secondsLeft(element)) * 1000,
  }));
  const overflow = new RegExp(`^\\tcounter overflow_${uid} \\{[^}]*packets (\\d+)`, 'm').exec(text)?.[1];
  return { refused, overflow: Number(overflow ?? 0) };
}

function parseListing(text: string, uid: string): Listing {
  const time = Number.parseInt(text, 10) * 1000;
  const tables = text.split(/^table /m).slice(1);
  return new Map(tables.map((table) => [table.slice(0, table.indexOf('\n')), parseTable(table, uid, time)]));
}

const keyOf = ({ host, protocol, port }: Refused): string => `${host} ${protocol} ${port}`;

function growth(now: Refused, before: Refused | undefined): number {
  // An element that expired in between began again at nought.
  const isSame = before && before.count <= now.count && now.last - before.last < REFUSED.seconds * 1000;
  return now.count - (isSame ? before.count : 0);
}

/** What was refused between the two listings, or undefined where the text is not all there yet. */
export function readKernelCounts(text: string): KernelCounts | undefined {
  if (!text.endsWith('\nend\n')) return undefined;
  const [head = '', earlier = '', later = ''] = text.split(/^at /m);
  const [, version, uid = ''] = /^refusals (\d+) (\d+)$/m.exec(head) ?? [];
  if (Number(version) !== HAND_OVER_VERSION)
    throw new Error(`the daemon wrote version ${version}, and this release reads ${HAND_OVER_VERSION}`);
  const before = parseListing(earlier, uid);
  const grown = new Map<string, Refused>();
  let overflow = 0;
  for (const [table, counts] of parseListing(later, uid)) {
    const known = new Map(before.get(table)?.refused.map((one) => [keyOf(one), one]));
    overflow += Math.max(0, counts.overflow - (before.get(table)?.overflow ?? 0));
    for (const one of counts.refused) {
      const key = keyOf(one);
      const count = growth(one, known.get(key));
      if (count > 0) grown.set(key, { ...one, count: count + (grown.get(key)?.count ?? 0) });
    }
  }
  return { refused: [...grown.values()], overflow };
}
