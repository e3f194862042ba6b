import { DEFAULT_PROFILE, RUN_PREFIX } from './paths.js';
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
  /** The conntrack label of its local connections. The default profile has none written down: see labels.ts. */
  label?: number;
  /** Who may use it, where that is not every operator of the site. */
  operators?: Identity[];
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

export const IPTABLES_PROGRAMS = ['iptables-nft', 'iptables-legacy', 'iptables'] as const;
export type IptablesProgram = (typeof IPTABLES_PROGRAMS)[number];

/** Everything that differs from one installed host to the next. Every rendered file is a function of it. */
export interface Site {
  init: 'systemd' | 'supervisor';
  /** Why commands here run without the view, if they do. */
  viewObstacle?: string;
  /** What would give them the view. */
  viewRemedy?: string;
  /** The view is built by our own copy of bubblewrap, which has an AppArmor profile. */
  hasOwnBwrap?: boolean;
  /** The host's env cannot start a command as a launch must, so ours does. */
  hasOwnEnv?: boolean;
  /** The program that loads the rules, where that is not nft. */
  iptables?: IptablesProgram;
  /** The kernel has owned tables. */
  hasTwin: boolean;
  /** And conntrack zones. */
  hasZones?: boolean;
  operators: Identity[];
  relay: Identity;
  profiles: Profile[];
  externalProxy?: ExternalProxy;
}

export const SANDBOX_USER = 'ai-sandbox';
const SANDBOX_HOME = '/var/lib/ai-sandbox';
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

export const operatorsOf = (site: Site, profile: Profile): Identity[] => profile.operators ?? site.operators;

/** All who may use some profile, each once. */
export const everyOperator = (site: Site): Identity[] => [
  ...new Map(site.profiles.flatMap((profile) => operatorsOf(site, profile)).map((one) => [one.uid, one])).values(),
];

export function accountOfProfile(name: string): { user: string; home: string } {
  const suffix = name === DEFAULT_PROFILE ? '' : `-${name}`;
  return { user: SANDBOX_USER + suffix, home: SANDBOX_HOME + suffix };
}

/** With `ai-sandbox-` before it, a name must fit the 32 characters of a user name. */
export function parseProfileName(text: string): string {
  if (text.startsWith(RUN_PREFIX))
    throw usageProblem(`names that begin with ${RUN_PREFIX} belong to runs.`, 'Choose another.');
  if (/^[a-z]([a-z\d-]{0,18}[a-z\d])?$/.test(text)) return text;
  throw usageProblem(
    `${quoted(text)} cannot be the name of a profile.`,
    'Use up to 20 small letters, digits and hyphens, with a letter first and no hyphen last.',
  );
}
