import { libc, libcFinds, syscall } from './libc.js';

export interface Credentials {
  uid: number;
  gid: number;
  groups?: number[];
}

const UNCHANGED = -1;
const PR_SET_PDEATHSIG = 1;
const PR_GET_PDEATHSIG = 2;
const MOST_GROUPS = 65_536;

function setGroups(groups: number[]): void {
  syscall('setgroups', groups.length, groups.length > 0 ? Buffer.from(Uint32Array.from(groups).buffer) : 0);
}

/**
 * Root does synchronous work with a user's rights and no capability. Only this thread changes, and only its effective
 * IDs, so that user can neither signal nor trace it meanwhile. Calls do not nest.
 */
export function withRightsOf<T>({ uid, gid, groups = [] }: Credentials, work: () => T): T {
  // The kernel forgets this signal whenever the effective UID changes.
  const parentDeathSignal = Buffer.alloc(4);
  libc('prctl', PR_GET_PDEATHSIG, parentDeathSignal);
  try {
    setGroups(groups);
    syscall('setresgid', UNCHANGED, gid, UNCHANGED);
    syscall('setresuid', UNCHANGED, uid, UNCHANGED);
    return work();
  } finally {
    syscall('setresuid', UNCHANGED, 0, UNCHANGED);
    syscall('setresgid', UNCHANGED, 0, UNCHANGED);
    setGroups([]);
    libc('prctl', PR_SET_PDEATHSIG, parentDeathSignal.readInt32LE());
  }
}

/** All the groups of an account. It may ask a directory service, and blocks until that answers. */
export function groupListOf(user: string, gid: number): number[] {
  const groups = new Uint32Array(MOST_GROUPS);
  const room = Buffer.from(Int32Array.of(MOST_GROUPS).buffer);
  return [...groups.subarray(0, libc('getgrouplist', user, gid, Buffer.from(groups.buffer), room))];
}

/** Whether an account or a group has this number, in the files or in a directory service. */
export const isIdKnown = (id: number): boolean => libcFinds('getpwuid', id) || libcFinds('getgrgid', id);
export const isAccountKnown = (user: string): boolean => libcFinds('getpwnam', user);
