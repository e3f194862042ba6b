import { readBytes, readText } from './files/files.js';

export interface Listener {
  protocol: 'tcp' | 'udp';
  port: number;
  uid: number;
}

const TCP_LISTEN = '0A';

/** Every TCP listener and bound UDP socket in this network namespace. Needs no privilege. */
export function listeners(): Listener[] {
  return (['tcp', 'udp'] as const).flatMap((protocol) =>
    [protocol, `${protocol}6`]
      .flatMap((table) => (readText(`/proc/net/${table}`) ?? '').trim().split('\n').slice(1))
      .map((line) => line.trim().split(/\s+/))
      .filter((fields) => protocol === 'udp' || fields[3] === TCP_LISTEN)
      .map(([, local = '', , , , , , uid]) => ({
        protocol,
        port: Number.parseInt(local.slice(-4), 16),
        uid: Number(uid),
      })),
  );
}

/** Ports that the host's list of services gives to something else. */
export const registeredPorts = (): number[] =>
  [...(readText('/etc/services') ?? '').matchAll(/^[^#\s]+\s+(\d+)\//gm)].map(([, port]) => Number(port));

/** This machine's addresses. os.networkInterfaces() leaves out those of a link that is down, which still answer. */
export function ownAddresses(): string[] {
  const routes = (readText('/proc/net/fib_trie') ?? '').matchAll(/-- ([\d.]+)\n(?:\s+\/.*\n)*?\s+\/32 host LOCAL/g);
  const sixes = (readText('/proc/net/if_inet6') ?? '').match(/^[\da-f]{32}/gm) ?? [];
  return [...[...routes].map(([, address = '']) => address), ...sixes.map((hex) => hex.replace(/(.{4})(?!$)/g, '$1:'))];
}

export const hasIpv6Loopback = (): boolean => /^0{31}1 /m.test(readText('/proc/net/if_inet6') ?? '');

export interface UnixListener {
  /** As it was bound, one character a byte. An abstract one begins with `@`. */
  name: string;
  inode: string;
}

/** The Unix sockets that take connections or datagrams. */
export function unixListeners(): UnixListener[] {
  const table = readBytes('/proc/net/unix')?.toString('latin1') ?? '';
  const rows = table.matchAll(/^\S+ \S+ \S+ (?:00010000 \S+|\S+ 0002) \S+ +(\d+) (.+)$/gm);
  return [...rows].map(([, inode = '', name = '']) => ({ name, inode }));
}

export const unixSocketNames = (): string[] => [...new Set(unixListeners().map(({ name }) => name))];
