import { Problem } from '../../host/problem.js';
import type { Ports, Profile } from '../../host/site.js';
import { listeners, registeredPorts } from '../../host/sockets.js';

// Below 1024, so that no other user can listen there while the relay is down, and below 665, where NFS clients start
// taking their source ports.
const FIRST = 284;
const LAST = 664;

/** Keeps the ports that a profile has, unless someone else now listens there. */
export function choosePorts(
  earlier: Partial<Ports> | undefined,
  others: Pick<Profile, 'ports'>[],
  relayUids: (number | undefined)[],
  problems: Problem[],
): Ports {
  const foreign = listeners()
    .filter(({ uid }) => !relayUids.includes(uid))
    .map(({ port }) => port);
  const taken = new Set([
    ...foreign,
    ...registeredPorts(),
    ...[earlier ?? {}, ...others.map(({ ports }) => ports)].flatMap(Object.values),
  ]);
  const choose = (kept: number | undefined): number => {
    if (kept && !foreign.includes(kept)) return kept;
    let port = FIRST;
    while (taken.has(port)) port++;
    taken.add(port);
    return port;
  };
  const ports: Ports = {
    proxy: choose(earlier?.proxy),
    http: choose(earlier?.http),
    tls: choose(earlier?.tls),
    dns: choose(earlier?.dns),
  };
  if (Object.values(ports).some((port) => port > LAST)) {
    problems.push(
      new Problem(
        `no port from ${FIRST} to ${LAST} is free for the relay.`,
        'Each profile and run takes four. See what listens there with: ss -ltunp',
      ),
    );
  }
  return ports;
}
