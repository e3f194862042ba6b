import ipaddr from 'ipaddr.js';
import { remembered } from '../remembered.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/**
 * `private` needs the operator's word. `local` is this machine, its link or its cloud's metadata service.
 * `unroutable` is no host at all.
 */
export type Reach = 'public' | 'private' | 'local' | 'unroutable';

// The first match decides. Documentation ranges and 198.18.0.0/15 stay public: test networks and VPN clients use them.
const RANGES: [Reach, string[]][] = [
  ['unroutable', ['0.0.0.0/8', '224.0.0.0/3', '::/128', 'ff00::/8']],
  ['local', ['127.0.0.0/8', '::1/128', '169.254.0.0/16', 'fe80::/10']],
  // Metadata outside link-local space: Alibaba, Azure, Oracle, and the IPv6 addresses of AWS, Google and Oracle.
  ['local', ['100.100.100.200/32', '168.63.129.16/32', '192.0.0.0/24']],
  ['local', ['fd00:ec2::/32', 'fd20:ce::254/128', 'fd00:c1::a9fe:a9fe/128']],
  ['private', ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '100.64.0.0/10', 'fc00::/7', 'fec0::/10']],
  ['public', ['0.0.0.0/0', '2000::/3']],
];
const ranges = RANGES.flatMap(([reach, blocks]) => blocks.map((block) => ({ reach, block: ipaddr.parseCIDR(block) })));

const lastFour = (bytes: number[]): number[] => bytes.slice(12);
const WRAPPINGS: [string, (bytes: number[]) => number[]][] = [
  ['::ffff:0:0/96', lastFour], // mapped
  ['::ffff:0:0:0/96', lastFour], // translated
  ['::/96', lastFour], // compatible
  ['64:ff9b::/96', lastFour], // NAT64
  ['64:ff9b:1::/96', lastFour], // NAT64, local use
  ['2002::/16', (bytes) => bytes.slice(2, 6)], // 6to4
  ['2001::/32', (bytes) => lastFour(bytes).map((byte) => byte ^ 0xff)], // Teredo
];
const wrappings = WRAPPINGS.map(([block, extract]) => ({ block: ipaddr.parseCIDR(block), extract }));

const within = (address: Address, block: [Address, number]): boolean =>
  address.kind() === block[0].kind() && address.match(block);

function unwrapped(text: string): string {
  if (!text.includes(':') || text === '::1' || text === '::') return text;
  const address = ipaddr.parse(text);
  const bytes = address.toByteArray();
  const wrapping = wrappings.find(({ block }) => within(address, block));
  if (wrapping) return wrapping.extract(bytes).join('.');
  const isIsatap = ((bytes[8] ?? 0) & 0xfc) === 0 && bytes[9] === 0 && bytes[10] === 0x5e && bytes[11] === 0xfe;
  return isIsatap && rangeOf(address) === 'public' ? lastFour(bytes).join('.') : text;
}

/** The IPv4 address that an IPv6 address stands for, or else the address itself. */
export const unwrap: (address: string) => string = remembered(unwrapped);

const rangeOf = (address: Address): Reach => ranges.find(({ block }) => within(address, block))?.reach ?? 'unroutable';

export const reachOf: (address: string) => Reach = remembered((address) => rangeOf(ipaddr.parse(unwrap(address))));

export const isLoopback = (address: string): boolean => ipaddr.parse(unwrap(address)).range() === 'loopback';

export const bitsOf = (address: string): number => (address.includes(':') ? 128 : 32);

/** The first address of the network of this size that holds the address. */
export function networkOf(address: string, prefix: number): string {
  const bytes = ipaddr.parse(address).toByteArray();
  const masked = bytes.map((byte, index) => byte & (0xff00 >> Math.min(8, Math.max(0, prefix - index * 8))));
  return ipaddr.fromByteArray(masked).toString();
}

/** One spelling for each address. A mapped IPv4 address becomes IPv4, as the kernel treats it. */
export const canonicalAddress = (text: string): string =>
  // Read by the URL parser first, since ipaddr.js takes ::1.2.3.4 for ::ffff:1.2.3.4.
  text.includes(':') ? ipaddr.process(new URL(`http://[${text}]`).hostname.slice(1, -1)).toString() : text;
