// The kernel's announcements of changes to nftables, as `nft monitor` reads them.
import { codeOf } from '../problem.js';
import { onReadable, readAvailable } from './events.js';
import { libc } from './libc.js';

const AF_NETLINK = 16;
const NETLINK_NETFILTER = 12;
const RAW_NONBLOCKING_CLOEXEC = 3 | 0o4000 | 0o2000000;
const NFTABLES_GROUP = 1 << 6;
/** By the low byte of a message's type: NEWTABLE, and DELTABLE, DELCHAIN and DELRULE. */
const CHANGES: Record<number, TableEvent['change']> = { 0: 'loaded', 2: 'cut', 5: 'cut', 8: 'cut' };
/** A netlink header and a netfilter header. In each of these messages the table's name is the first attribute. */
const NAME_AT = 20;

export interface TableEvent {
  change: 'loaded' | 'cut';
  table: string;
}

function* eventsIn(bytes: Buffer): Generator<TableEvent> {
  for (let at = 0; at + NAME_AT + 4 <= bytes.length; at += Math.max(NAME_AT, (bytes.readUInt32LE(at) + 3) & ~3)) {
    const change = CHANGES[bytes.readUInt8(at + 4)];
    const name = at + NAME_AT;
    if (change) yield { change, table: bytes.toString('latin1', name + 4, name + bytes.readUInt16LE(name) - 1) };
  }
}

/** `missed` is called where more came at once than the socket holds. */
export function onTableEvents(hear: (event: TableEvent) => void, missed: () => void): void {
  const socket = libc('socket', AF_NETLINK, RAW_NONBLOCKING_CLOEXEC, NETLINK_NETFILTER);
  const address = Buffer.alloc(12);
  address.writeUInt16LE(AF_NETLINK);
  address.writeUInt32LE(NFTABLES_GROUP, 8);
  libc('bind', socket, address, address.length);
  const buffer = Buffer.allocUnsafe(32 * 1024);
  onReadable(socket, () => {
    try {
      for (const event of eventsIn(buffer.subarray(0, readAvailable(socket, buffer)))) hear(event);
    } catch (error) {
      if (codeOf(error) !== 'ENOBUFS') throw error;
      missed();
    }
  });
}
