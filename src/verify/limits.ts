import { endpointOf, isOnThisHost } from '../host/external-proxy.js';
import { digestOf, inspect, sha256OfFile } from '../host/files/files.js';
import { isWithin, paths } from '../host/paths.js';
import { findProgram } from '../host/programs/run.js';
import type { Site } from '../host/site.js';
import { unixSocketNames } from '../host/sockets.js';
import { hostSockets } from '../view/hidden.js';
import { noViewNotice } from '../view/obstacle.js';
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

function isBwrapBehind(): boolean {
  const system = findProgram('bwrap');
  return system !== undefined && sha256OfFile(system) !== digestOf(paths.bwrap);
}

export function limitsOf(site: Site): Limit[] {
  const { viewObstacle, hasTwin, iptables, init, externalProxy: proxy } = site;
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
    ['no-view', noViewNotice(site)?.join(' ')],
    [
      'old-bubblewrap',
      site.hasOwnBwrap &&
        isBwrapBehind() &&
        "The system's bubblewrap has changed since it was copied for the view. Take the new one with: agentguard install",
    ],
    [
      'iptables',
      iptables &&
        "With iptables a flush, or a rule that is put ahead of ours, frees a running agent for up to 2 s. What the kernel refuses is not logged, and another user's local service is refused only after a second.",
    ],
    ['open-sockets', sockets.length > 0 && `These sockets are open to every user, the sandbox too: ${listed(sockets)}`],
    ['no-syscall-filter', !viewObstacle && !hasSyscallFilter() && `No system call is filtered on ${process.arch}.`],
    [
      'no-twin',
      !hasTwin &&
        !iptables &&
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
