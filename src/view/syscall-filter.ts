// A seccomp program for the view. It closes what the table cannot see: sockets whose packets the kernel sends for them
// (vsock, RDS, RxRPC, SMC), io_uring, which can make sockets unfiltered, keyrings, which are inherited from the
// operator and can make root look a name up, and typing into a terminal.
//
// What a launch makes through an ID-mapped mount is the operator's, and `nosuid` binds only that mount. So such a launch
// is also refused every call that would give a file the setuid or the setgid bit. openat2 passes its mode in memory, and
// a nested bubblewrap needs it. It can make only an empty such file, which loses the bit as it is filled.

interface Abi {
  audit: number;
  socket: number;
  ioctl: number;
  /** add_key; request_key and keyctl follow it. */
  addKey: number;
  /** i386 passes its arguments in memory, where a filter cannot read them. */
  socketcall?: number;
  /** By number, the calls that take a mode: the argument that holds it, and the one with flags that can make it unused. */
  modes: Record<number, [mode: number, flags?: number]>;
}

/** open, creat, mknod and chmod, which newer architectures lack, and fchmod. */
const OLD_32_BIT: Abi['modes'] = { 5: [2, 1], 8: [1], 14: [1], 15: [1], 94: [1] };

const ABIS: Partial<Record<NodeJS.Architecture, Abi[]>> = {
  x64: [
    {
      audit: 0xc000003e,
      socket: 41,
      ioctl: 16,
      addKey: 248,
      modes: { 2: [2, 1], 85: [1], 133: [1], 90: [1], 91: [1], 257: [3, 2], 259: [2], 268: [2] },
    },
    {
      audit: 0x40000003,
      socket: 359,
      ioctl: 54,
      addKey: 286,
      socketcall: 102,
      modes: { ...OLD_32_BIT, 295: [3, 2], 297: [2], 306: [2] },
    },
  ],
  arm64: [
    { audit: 0xc00000b7, socket: 198, ioctl: 29, addKey: 217, modes: { 52: [1], 56: [3, 2], 33: [2], 53: [2] } },
    {
      audit: 0x40000028,
      socket: 281,
      ioctl: 54,
      addKey: 309,
      modes: { ...OLD_32_BIT, 322: [3, 2], 324: [2], 333: [2] },
    },
  ],
};

const IO_URING_SETUP = 425;
const FCHMODAT2 = 452;
const SETUID_OR_SETGID = 0o6000;
/** O_CREAT and O_TMPFILE. */
const MAKES_FILE = 0o100 | 0o20000000;
const X32_BIT = 0x40000000;
const FAMILIES = { unix: 1, inet: 2, inet6: 10, netlink: 16 };
const IPPROTO_SMC = 256;
const TERMINAL_INPUT = { TIOCSTI: 0x5412, TIOCLINUX: 0x541c };
const ERRNO = { EPERM: 1, ENOSYS: 38, EAFNOSUPPORT: 97 };
/** Offsets into struct seccomp_data. Of an argument, the low half, which is all that these calls read. */
const FIELD = { number: 0, abi: 4, first: 16, second: 24, third: 32 };

type Instruction = [code: number, ifTrue: number, ifFalse: number, operand: number];

const load = (offset: number): Instruction => [0x20, 0, 0, offset];
const allow: Instruction = [0x06, 0, 0, 0x7fff0000];
const refuse = (errno: number): Instruction => [0x06, 0, 0, 0x00050000 + errno];
/** Each body must end the program, since it may have loaded another field. */
const when = (value: number, ...body: Instruction[]): Instruction[] => [[0x15, 0, body.length, value], ...body];
const whenAtLeast = (value: number, end: Instruction): Instruction[] => [[0x35, 0, 1, value], end];

const whenAny = (bits: number, ...body: Instruction[]): Instruction[] => [[0x45, 0, body.length, bits], ...body];
const argument = (index: number): Instruction => load(FIELD.first + 8 * index);

function withoutSetuid([mode, flags]: Abi['modes'][number]): Instruction[] {
  const check = [argument(mode), ...whenAny(SETUID_OR_SETGID, refuse(ERRNO.EPERM)), allow];
  return flags === undefined ? check : [argument(flags), ...whenAny(MAKES_FILE, ...check), allow];
}

const setuidCalls = (modes: Abi['modes']): Instruction[] => [
  ...Object.entries(modes).flatMap(([call, places]) => when(Number(call), ...withoutSetuid(places))),
  ...when(FCHMODAT2, ...withoutSetuid([2])),
];

const SOCKET: Instruction[] = [
  load(FIELD.third),
  ...when(IPPROTO_SMC, refuse(ERRNO.EAFNOSUPPORT)),
  load(FIELD.first),
  ...Object.values(FAMILIES).flatMap((family) => when(family, allow)),
  refuse(ERRNO.EAFNOSUPPORT),
];

const IOCTL: Instruction[] = [
  load(FIELD.second),
  ...Object.values(TERMINAL_INPUT).flatMap((request) => when(request, refuse(ERRNO.EPERM))),
  allow,
];

const forAbi = ({ audit, socket, ioctl, addKey, socketcall, modes }: Abi, refusesSetuid: boolean): Instruction[] =>
  when(
    audit,
    load(FIELD.number),
    ...(audit === 0xc000003e ? whenAtLeast(X32_BIT, refuse(ERRNO.ENOSYS)) : []),
    ...when(socket, ...SOCKET),
    ...when(ioctl, ...IOCTL),
    ...(socketcall ? when(socketcall, load(FIELD.first), ...when(1, refuse(ERRNO.EAFNOSUPPORT)), allow) : []),
    ...[IO_URING_SETUP, addKey, addKey + 1, addKey + 2].flatMap((call) => when(call, refuse(ERRNO.ENOSYS))),
    ...(refusesSetuid ? setuidCalls(modes) : []),
    allow,
  );

export const hasSyscallFilter = (): boolean => process.arch in ABIS;

/** On an architecture that has no numbers here, it allows everything. */
export function syscallFilter(refusesSetuid: boolean): Buffer {
  const abis = ABIS[process.arch];
  const program = abis
    ? [load(FIELD.abi), ...abis.flatMap((abi) => forAbi(abi, refusesSetuid)), refuse(ERRNO.ENOSYS)]
    : [allow];
  const bytes = Buffer.alloc(program.length * 8);
  for (const [index, [code, ifTrue, ifFalse, operand]] of program.entries()) {
    Buffer.from(Uint16Array.of(code).buffer).copy(bytes, index * 8);
    bytes.set([ifTrue, ifFalse], index * 8 + 2);
    Buffer.from(Uint32Array.of(operand).buffer).copy(bytes, index * 8 + 4);
  }
  return bytes;
}
