import { readlinkSync } from 'node:fs';
import { endianness } from 'node:os';
import ipaddr from 'ipaddr.js';
import { listDirectory, readText } from '../host/files/files.js';
import { livingProcesses } from '../host/processes.js';
import { canonicalAddress } from '../policy/rules/address.js';

const TCP_LISTEN = '0A';

/** The kernel prints an address as 32-bit words in the machine's own byte order. */
function addressOf(hex: string): string {
  const bytes = Buffer.from(hex, 'hex');
  return canonicalAddress(ipaddr.fromByteArray([...(endianness() === 'LE' ? bytes.swap32() : bytes)]).toString());
}

function listeningAt(address: string, port: number): { uid: number; link: string }[] {
  return ['tcp', 'tcp6']
    .flatMap((table) => (readText(`/proc/net/${table}`) ?? '').trim().split('\n').slice(1))
    .flatMap((line) => {
      const [, local = '', , state, , , , uid, , inode] = line.trim().split(/\s+/);
      const [hex = '', portHex = ''] = local.split(':');
      const isThere = state === TCP_LISTEN && Number.parseInt(portHex, 16) === port;
      return isThere && [address, '0.0.0.0', '::'].includes(addressOf(hex))
        ? [{ uid: Number(uid), link: `socket:[${inode}]` }]
        : [];
    });
}

function openFiles(pid: number): string[] {
  try {
    return listDirectory(`/proc/${pid}/fd`).flatMap((fd) => {
      try {
        return [readlinkSync(`/proc/${pid}/fd/${fd}`)];
      } catch {
        // Closed since the listing.
        return [];
      }
    });
  } catch {
    return [];
  }
}

/**
 * The UIDs behind a TCP listener, for root to ask. The socket's own does not suffice: Squid opens its port as root and
 * then becomes someone else, and systemd opens ports for its services.
 */
export function portHolders(address: string, port: number): number[] {
  const sockets = listeningAt(address, port);
  const holders = livingProcesses().filter(({ pid }) =>
    openFiles(pid).some((file) => sockets.some(({ link }) => link === file)),
  );
  // The real and the effective UID.
  const uids = holders.length > 0 ? holders.flatMap((one) => one.uids.slice(0, 2)) : sockets.map(({ uid }) => uid);
  return [...new Set(uids)];
}
