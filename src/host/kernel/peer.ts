import type { Socket } from 'node:net';
import { libc } from './libc.js';

const SOL_SOCKET = 1;
const SO_PEERCRED = 17;

/** The user at the other end of a Unix socket, as the kernel recorded it when that end connected or began to listen. */
export function peerUid(socket: Socket): number {
  const { fd } = (socket as unknown as { _handle: { fd: number } })._handle;
  // struct ucred: pid, uid, gid.
  const credentials = new Uint32Array(3);
  const size = Buffer.from(Uint32Array.of(credentials.byteLength).buffer);
  libc('getsockopt', fd, SOL_SOCKET, SO_PEERCRED, Buffer.from(credentials.buffer), size);
  return credentials[1] as number;
}
