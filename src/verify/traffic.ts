import { randomBytes } from 'node:crypto';
import { messageOf } from '../host/problem.js';
import type { Profile, Site } from '../host/site.js';
import type { Trial } from '../relay/admit/live-policy.js';
import { converse } from '../relay/control/client.js';
import type { Outcomes } from './actors/protocol.js';
import { openFarEnd } from './far-end.js';
import { openNeighbour } from './neighbour.js';
import { type Role, tryAs } from './roles.js';
import { tokenOf, triesOf, type Way } from './tries.js';

export interface Result {
  /** What the client saw. */
  outcome: string;
  /** What the other side saw, which is what counts. */
  arrived: boolean;
}

export interface Traffic {
  hasIpv6: boolean;
  /** Why a role could not make its tries, if it could not. */
  failure(role: Role): string | undefined;
  result(role: Role, way: Way): Result;
}

const ROLES: Role[] = ['operator', 'sandbox', 'wrapped', 'emptied'];

/** Has every role make its tries, and notes what each saw and what arrived. */
export async function sendTraffic(site: Site, profile: Profile): Promise<Traffic> {
  const farEnd = await openFarEnd();
  const cleanUps: (() => unknown)[] = [farEnd.close];
  try {
    const neighbour = await openNeighbour(farEnd.near);
    cleanUps.push(neighbour.close);
    const id = randomBytes(6).toString('hex');
    const trial: Trial = { allowed: `allowed-${id}.invalid`, denied: `denied-${id}.invalid`, address: farEnd.ipv4 };
    // With no relay to hear of the trial, the wrapper's own refusal is the better finding.
    await converse(profile.name, { ask: 'trial', trial }).then(
      ({ end }) => cleanUps.push(end),
      () => {},
    );

    const outcomes: Outcomes = {};
    const failures = new Map<Role, string>();
    const play = async (role: Role): Promise<void> => {
      const played = await tryAs(
        role,
        site,
        profile,
        triesOf(role, { profile, farEnd, neighbour, trial, externalProxy: site.externalProxy }),
      );
      cleanUps.push(played.end);
      Object.assign(outcomes, played.outcomes);
    };
    await Promise.all(ROLES.map((role) => play(role).catch((error) => failures.set(role, messageOf(error)))));
    const servers = ROLES.map((role) => Number(outcomes[tokenOf(role, 'inbound')])).filter(Boolean);
    const arrivals = [...(await farEnd.arrivals(servers)), ...neighbour.arrivals];
    return {
      hasIpv6: farEnd.ipv6 !== undefined,
      failure: (role) => failures.get(role),
      result: (role, way) => ({
        outcome: outcomes[tokenOf(role, way)] ?? 'not tried',
        arrived: arrivals.includes(tokenOf(role, way)),
      }),
    };
  } finally {
    await Promise.all(cleanUps.map((cleanUp) => cleanUp()));
  }
}
