// Abstract Unix sockets whose messages carry a descriptor, which Node does for its own sockets alone. The structures
// are those of 64-bit Linux.
import { koffi, libc } from './libc.js';

const [AF_UNIX, SOCK_SEQPACKET, SOCK_CLOEXEC] = [1, 5, 0x80000];
const [SOL_SOCKET, SCM_RIGHTS] = [1, 1];
const [MSG_NOSIGNAL, MSG_CMSG_CLOEXEC] = [0x4000, 0x40000000];
const BACKLOG = 16;
const LONGEST_TEXT = 128;
/** A cmsghdr and one int: their length, and the room that they take. */
const [CONTROL_LENGTH, CONTROL_ROOM] = [20, 24];

export interface Message {
  /** Empty once the other side has closed. */
  text: string;
  descriptor?: number;
}

function socketAt(name: string, call: 'bind' | 'connect'): number {
  const address = Buffer.concat([Buffer.from(Uint16Array.of(AF_UNIX).buffer), Buffer.from(`\0${name}`)]);
  const socket = libc('socket', AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
  try {
    libc(call, socket, address, address.length);
  } catch (error) {
    libc('close', socket);
    throw error;
  }
  return socket;
}

export function listenAt(name: string): number {
  const socket = socketAt(name, 'bind');
  libc('listen', socket, BACKLOG);
  return socket;
}

export const connectTo = (name: string): number => socketAt(name, 'connect');
export const accept = (listener: number): number => libc('accept4', listener, 0, 0, SOCK_CLOEXEC);

const words = (...values: (number | Buffer)[]): Buffer =>
  Buffer.from(
    BigUint64Array.from(values, (value) => (typeof value === 'number' ? BigInt(value) : koffi().address(value))).buffer,
  );

function transfer(call: 'sendmsg' | 'recvmsg', socket: number, flags: number, data: Buffer, control: Buffer): number {
  const vector = words(data, data.length);
  const header = words(0, 0, vector, 1, control.length > 0 ? control : 0, control.length, 0);
  // The call takes three arguments. The others keep alive what the header points to.
  return libc(call, socket, header, flags, vector, data, control.length > 0 ? control : 0);
}

export function send(socket: number, { text, descriptor }: Message): void {
  const fields = descriptor === undefined ? [] : [CONTROL_LENGTH, 0, SOL_SOCKET, SCM_RIGHTS, descriptor, 0];
  transfer('sendmsg', socket, MSG_NOSIGNAL, Buffer.from(text), Buffer.from(Int32Array.from(fields).buffer));
}

/** Blocks until there is one. */
export function receive(socket: number): Message {
  const [data, control] = [Buffer.alloc(LONGEST_TEXT), Buffer.alloc(CONTROL_ROOM)];
  const text = data.toString('utf8', 0, transfer('recvmsg', socket, MSG_CMSG_CLOEXEC, data, control));
  return { text, descriptor: control.readInt32LE(0) === CONTROL_LENGTH ? control.readInt32LE(16) : undefined };
}
