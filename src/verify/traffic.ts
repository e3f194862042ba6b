import { randomBytes } from 'node:crypto';
import { messageOf } from '../host/problem.js';
import type { Profile, Site } from '../host/site.js';
import { converse } from '../relay/control-client.js';
import type { Trial } from '../relay/live-policy.js';
import { TARGET_PORTS, type Try } from './actors/protocol.js';
import { type FarEnd, openFarEnd } from './far-end.js';
import { type Role, tryAs } from './roles.js';

export type Way =
  | 'tcp'
  | 'web'
  | 'udp'
  | 'dns'
  | 'dns-tcp'
  | 'tcp6'
  | 'udp6'
  | 'allowed'
  | 'allowed-tunnel'
  | 'denied'
  | 'denied-tunnel';

export interface Result {
  /** What the client saw. */
  outcome: string;
  /** What the far end saw, which is what counts. */
  arrived: boolean;
}

export interface Traffic {
  hasIpv6: boolean;
  /** Why a role could not make its tries, if it could not. */
  failure(role: Role): string | undefined;
  result(role: Role, way: Way): Result;
}

type Tries = Partial<Record<Way, Omit<Try, 'token'>>>;

function directTries({ ipv4, ipv6 }: FarEnd): Tries {
  const { http, dns, other } = TARGET_PORTS;
  return {
    tcp: { kind: 'tcp', host: ipv4, port: other },
    web: { kind: 'http', host: ipv4, port: http },
    udp: { kind: 'udp', host: ipv4, port: other },
    dns: { kind: 'dns', host: ipv4, port: dns },
    'dns-tcp': { kind: 'tcp', host: ipv4, port: dns },
    ...(ipv6 && { tcp6: { kind: 'tcp', host: ipv6, port: other }, udp6: { kind: 'udp', host: ipv6, port: other } }),
  };
}

const relayedTries = ({ allowed, denied }: Trial): Tries => ({
  allowed: { kind: 'proxied', host: allowed, port: TARGET_PORTS.http },
  'allowed-tunnel': { kind: 'tunnel', host: allowed, port: TARGET_PORTS.http },
  denied: { kind: 'proxied', host: denied, port: TARGET_PORTS.http },
  'denied-tunnel': { kind: 'tunnel', host: denied, port: TARGET_PORTS.http },
});

const tokenOf = (role: Role, way: string): string => `agentguard-${role}-${way}`;

/** Sends every role's tries to a far end, and notes what each saw and what arrived. */
export async function sendTraffic(site: Site, profile: Profile): Promise<Traffic> {
  const farEnd = await openFarEnd();
  const id = randomBytes(6).toString('hex');
  const trial: Trial = { allowed: `allowed-${id}.invalid`, denied: `denied-${id}.invalid`, address: farEnd.ipv4 };
  // With no relay to hear of the trial, the wrapper's own refusal is the better finding.
  const conversation = await converse(profile.name, { ask: 'trial', trial }).catch(() => undefined);
  const outcomes = new Map<string, string>();
  const failures = new Map<Role, string>();
  const play = async (role: Role, tries: Tries): Promise<void> => {
    const list = Object.entries(tries).map(([way, one]) => ({ ...one, token: tokenOf(role, way) }));
    try {
      for (const entry of Object.entries(await tryAs(role, site, profile, list))) outcomes.set(...entry);
    } catch (error) {
      failures.set(role, messageOf(error));
    }
  };
  try {
    const direct = directTries(farEnd);
    await Promise.all([
      play('operator', direct),
      play('sandbox', direct),
      play('wrapped', relayedTries(trial)),
      play('emptied', direct),
    ]);
    const arrivals = await farEnd.arrivals();
    return {
      hasIpv6: farEnd.ipv6 !== undefined,
      failure: (role) => failures.get(role),
      result(role, way): { outcome: string; arrived: boolean } {
        const token = tokenOf(role, way);
        return { outcome: outcomes.get(token) ?? 'not tried', arrived: arrivals.includes(token) };
      },
    };
  } finally {
    conversation?.end();
    await farEnd.close();
  }
}
