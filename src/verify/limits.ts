import { endpointOf, isOnThisHost } from '../host/external-proxy.js';
import { inspect } from '../host/files/files.js';
import { isWithin } from '../host/paths.js';
import type { Site } from '../host/site.js';
import { unixSocketNames } from '../host/sockets.js';
import { hostSockets } from '../view/hidden.js';
import { hasSyscallFilter } from '../view/syscall-filter.js';

/** Something that is not closed on this host, and that no install can close. */
export interface Limit {
  code: string;
  detail: string;
}

const listed = (names: string[]): string =>
  names.slice(0, 8).join(', ') + (names.length > 8 ? `, and ${names.length - 8} more` : '');

function openToAll(): string[] {
  const closed = hostSockets();
  const isOpen = (path: string): boolean =>
    ((inspect(path)?.mode ?? 0) & 0o002) !== 0 && !closed.some((place) => isWithin(path, place));
  return unixSocketNames().filter((name) => name.startsWith('/') && isOpen(name));
}

export function limitsOf({ viewObstacle, hasTwin, init, externalProxy: proxy }: Site): Limit[] {
  // The kernel gives five hexadecimal digits to a client that chose no name.
  const abstract = unixSocketNames().filter((name) => name.startsWith('@') && !/^@[\da-f]{5}$/.test(name));
  const sockets = viewObstacle ? openToAll() : [];
  const limits: [string, string | false | undefined][] = [
    [
      'external-proxy',
      proxy &&
        `The proxy at ${endpointOf(proxy)} decides what the sandbox reaches, this host's own services included, and its rules were not tried. Left out: relay-allows, relay-denies, transparent, dns-filter, policy.`,
    ],
    [
      'remote-proxy',
      proxy &&
        !isOnThisHost(proxy) &&
        'The proxy is on another machine, so verify cannot know which account runs it or who can change it. Left out: proxy-identity.',
    ],
    [
      'no-view',
      viewObstacle &&
        `The view is off: ${viewObstacle}. The network boundary holds, but the agent sees world-readable files, the shared /tmp and other users' processes, and no system call is filtered.`,
    ],
    ['open-sockets', sockets.length > 0 && `These sockets are open to every user, the sandbox too: ${listed(sockets)}`],
    ['no-syscall-filter', !viewObstacle && !hasSyscallFilter() && `No system call is filtered on ${process.arch}.`],
    [
      'no-twin',
      !hasTwin &&
        'This kernel has no owned tables, so a flush frees a running agent until the daemon has put the table back, a moment later.',
    ],
    [
      'no-boot',
      init !== 'systemd' &&
        'With no systemd nothing starts at boot: sandbox-exec then refuses until agentguard install is run.',
    ],
    [
      'abstract-sockets',
      `Abstract Unix sockets have no permissions and stay open to the sandbox. Listening now: ${listed(abstract) || 'none'}.`,
    ],
  ];
  return limits.flatMap(([code, detail]) => (detail ? [{ code, detail }] : []));
}
