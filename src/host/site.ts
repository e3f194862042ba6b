import { quoted, usageProblem } from './problem.js';

export interface Identity {
  user: string;
  uid: number;
  gid: number;
}

/** Where a profile's relay listens on loopback. The port that a connection arrives on names its profile. */
export interface Ports {
  proxy: number;
  /** These three take what the kernel redirects from ports 80, 443 and 53. */
  http: number;
  tls: number;
  dns: number;
}

/** One sandbox: a user, a home, a policy and a relay. */
export interface Profile extends Identity {
  name: string;
  home: string;
  ports: Ports;
}

/** The user's own proxy, in the relay's place. */
export interface ExternalProxy {
  address: string;
  port: number;
  /** What install resolved the address from, if it was given a name. */
  name?: string;
  /** Its CA is at `paths.externalCa`. */
  hasCa: boolean;
}

/** Everything that differs from one installed host to the next. Every rendered file is a function of it. */
export interface Site {
  init: 'systemd' | 'supervisor';
  /** Why commands here run without the view, if they do. */
  viewObstacle?: string;
  /** The kernel has owned tables. */
  hasTwin: boolean;
  operators: Identity[];
  relay: Identity;
  profiles: Profile[];
  externalProxy?: ExternalProxy;
}

export const SANDBOX_USER = 'ai-sandbox';
export const SANDBOX_HOME = '/var/lib/ai-sandbox';
export const RELAY_USER = 'egress-relay';
export const FALLBACK_OPERATOR = 'dev-user';

/** The relay as a sandbox sees it. Nothing listens there: the table redirects it to the profile's own port. */
export const PROXY = { address: '127.0.0.1', port: 9090 } as const;

/** Also redirected to the relay, so that one connection to it shows table and relay both in place. */
export const LAUNCH_CHECK = { address: '127.97.103.1', port: 1 } as const;

/** What names lead to where a proxy resolves them. On loopback, since such a host may have no route to anywhere else. */
export const STAND_IN_ADDRESS = '127.97.103.2';

export function profileOf(site: Site, name: string): Profile {
  const profile = site.profiles.find((candidate) => candidate.name === name);
  if (profile) return profile;
  throw usageProblem(
    `there is no profile ${quoted(name)}.`,
    `The profiles are: ${site.profiles.map((p) => p.name).join(', ')}`,
  );
}
