import { endpointOf, isOnThisHost } from '../../host/external-proxy.js';
import type { ExternalProxy } from '../../host/site.js';
import { portHolders } from '../port-holders.js';
import { type Finding, type Probe, unknown, unlessAny } from '../probe.js';

export const proxyIdentity = (proxy: ExternalProxy): Probe => ({
  code: 'proxy-identity',
  title: 'The proxy runs as neither an operator nor a sandbox',
  fix: 'Run the proxy under an account of its own.',
  appliesTo: () => isOnThisHost(proxy),
  run({ site: { operators, profiles, relay } }): Finding {
    const uids = portHolders(proxy.address, proxy.port);
    if (uids.length === 0) return unknown(`no process of this host listens on ${endpointOf(proxy)}`);
    const kinds = { 'an operator': operators, 'a sandbox': profiles, "the relay's account": [relay] };
    const faults = Object.entries(kinds).flatMap(([kind, accounts]) =>
      accounts.filter(({ uid }) => uids.includes(uid)).map(({ user }) => `it runs as ${user}, ${kind}`),
    );
    return unlessAny(faults, `it runs as UID ${uids.join(' and ')}`);
  },
});
