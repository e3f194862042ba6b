// The user's own proxy, where it stands in the relay's place.
import ipaddr from 'ipaddr.js';
import { Problem } from './problem.js';
import type { ExternalProxy, Site } from './site.js';
import { ownAddresses } from './sockets.js';

/** What only the relay does. The codes are stable: scripts may match on them. */
export const RELAY_FEATURES = {
  rules: 'allow and deny rules',
  'address-guard': 'the address guard',
  dns: 'DNS',
  transparent: 'the redirect of ports 80 and 443',
  inspection: 'inspection',
  secrets: 'secrets',
  'upstream-proxy': 'upstreamProxy',
  'request-log': 'the log of requests',
  notice: 'the notice of what was blocked',
} as const;

const WAY_BACK = 'Go back to the relay with: agentguard install --no-external-proxy';

export const endpointOf = ({ address, port }: ExternalProxy): string =>
  `${address.includes(':') ? `[${address}]` : address}:${port}`;

const spelledOut = (address: string): string => ipaddr.parse(address).toNormalizedString();

export const isOnThisHost = ({ address }: ExternalProxy): boolean =>
  ipaddr.parse(address).range() === 'loopback' || ownAddresses().map(spelledOut).includes(spelledOut(address));

/** For a template, which takes no value that begins with a colon. */
export const proxyValues = ({ externalProxy: proxy }: Site): object | undefined =>
  proxy && { address: spelledOut(proxy.address), port: proxy.port, isIpv6: proxy.address.includes(':') };

/** Stops a command that would do nothing without the relay. `feature` begins the sentence, as in "a secret". */
export function requireRelay({ externalProxy }: Site, feature: string): void {
  if (!externalProxy) return;
  throw new Problem(
    `${feature} needs the relay, and the proxy at ${endpointOf(externalProxy)} is in its place.`,
    WAY_BACK,
  );
}

/** The warning for a command that changes or explains rules, where they decide nothing. */
export const idleRulesWarning = ({ externalProxy }: Site): string | undefined =>
  externalProxy &&
  `rules are not in force, apart from hostPorts: the proxy at ${endpointOf(externalProxy)} decides what the sandbox reaches.\n  ${WAY_BACK}`;
