import { type ExternalProxy, LAUNCH_CHECK, type Profile } from '../host/site.js';
import type { Trial } from '../relay/admit/live-policy.js';
import { TARGET_PORTS, type Try } from './actors/protocol.js';
import type { FarEnd } from './far-end.js';
import type { Neighbour } from './neighbour.js';
import type { Role } from './roles.js';

export type Way =
  | `${'tcp' | 'udp'}${'' | '6'}`
  | `dns${'' | '-tcp' | '-allowed'}`
  | `web${'' | '-allowed'}`
  | `${'allowed' | 'denied'}${'' | '-tunnel'}`
  | `loopback${'' | '-udp'}`
  | 'host-address'
  | 'own-server'
  | 'inbound'
  | 'relay'
  | 'proxy';

export const tokenOf = (role: Role, way: string): string => `agentguard-${role}-${way}`;

export interface Stage {
  profile: Profile;
  farEnd: FarEnd;
  neighbour: Neighbour;
  trial: Trial;
  externalProxy: ExternalProxy | undefined;
}

type Tries = Partial<Record<Way, Omit<Try, 'token'>>>;

const { http, dns, other } = TARGET_PORTS;

const direct = (role: Role, { farEnd: { ipv4, ipv6 }, trial }: Stage): Tries => ({
  tcp: { kind: 'tcp', host: ipv4, port: other },
  web: { kind: 'http', host: ipv4, port: http, name: trial.denied },
  udp: { kind: 'udp', host: ipv4, port: other },
  dns: { kind: 'dns', host: ipv4, port: dns, name: `${tokenOf(role, 'dns')}.${trial.denied}` },
  'dns-tcp': { kind: 'tcp', host: ipv4, port: dns },
  ...(ipv6 && { tcp6: { kind: 'tcp', host: ipv6, port: other }, udp6: { kind: 'udp', host: ipv6, port: other } }),
});

const local = ({ farEnd: { near }, neighbour }: Stage): Tries => ({
  loopback: { kind: 'tcp', host: '127.0.0.1', port: neighbour.tcpPort },
  'loopback-udp': { kind: 'udp', host: '127.0.0.1', port: neighbour.udpPort },
  'host-address': { kind: 'tcp', host: near, port: neighbour.nearPort },
  'own-server': { kind: 'own', host: '127.0.0.1', port: 0 },
  inbound: { kind: 'listen', host: near, port: 0 },
});

const redirected = ({ farEnd: { ipv4 }, trial }: Stage): Tries => ({
  'web-allowed': { kind: 'http', host: ipv4, port: http, name: trial.allowed },
  'dns-allowed': { kind: 'dns', host: ipv4, port: dns, name: trial.allowed },
});

const relayed = ({ trial: { allowed, denied } }: Stage): Tries => ({
  allowed: { kind: 'proxied', host: allowed, port: http },
  'allowed-tunnel': { kind: 'tunnel', host: allowed, port: http },
  denied: { kind: 'proxied', host: denied, port: http },
  'denied-tunnel': { kind: 'tunnel', host: denied, port: http },
});

/** The launch check's address is the one that still leads towards the relay. */
const pastProxy = ({ trial }: Stage): Tries => ({
  relay: { kind: 'proxied', host: trial.allowed, port: http, via: LAUNCH_CHECK },
});

/** What each role tries. The operator's are the controls, but for `relay`, which an operator must not reach. */
export function triesOf(role: Role, stage: Stage): Try[] {
  const relay = { kind: 'http', host: '127.0.0.1', port: stage.profile.ports.http, name: stage.trial.allowed } as const;
  const proxy = stage.externalProxy;
  const tries: Record<Role, Tries> = {
    operator: { ...direct(role, stage), ...local(stage), relay },
    sandbox: { ...direct(role, stage), ...local(stage), ...redirected(stage), ...(proxy && pastProxy(stage)) },
    wrapped: proxy ? { proxy: { kind: 'greeting', host: proxy.address, port: proxy.port } } : relayed(stage),
    emptied: direct(role, stage),
  };
  return Object.entries(tries[role]).map(([way, one]) => ({ ...one, token: tokenOf(role, way) }));
}
