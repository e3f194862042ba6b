import { messageOf } from '../host/problem.js';
import type { Profile } from '../host/site.js';
import { asTrial } from '../host/trial-files.js';
import { type Inside, lookInside } from './inside.js';
import { type Limit, limitsOf } from './limits.js';
import { type Finding, type Installed, type LeftOut, type Probe, type Status, type Subject, unknown } from './probe.js';
import { boot } from './probes/boot.js';
import { daemon } from './probes/daemon.js';
import { directEgress } from './probes/direct-egress.js';
import { dnsFilter } from './probes/dns-filter.js';
import { emptyEnvironment } from './probes/empty-environment.js';
import { files } from './probes/files.js';
import { hostSockets } from './probes/host-sockets.js';
import { identities } from './probes/identities.js';
import { inbound } from './probes/inbound.js';
import { ipv6 } from './probes/ipv6.js';
import { keeper } from './probes/keeper.js';
import { lifetime } from './probes/lifetime.js';
import { loopback } from './probes/loopback.js';
import { mounts } from './probes/mounts.js';
import { online } from './probes/online.js';
import { operatorEgress } from './probes/operator-egress.js';
import { otherStarts } from './probes/other-starts.js';
import { outsideDns } from './probes/outside-dns.js';
import { policy } from './probes/policy.js';
import { privileges } from './probes/privileges.js';
import { proxyAnswers } from './probes/proxy-answers.js';
import { proxyIdentity } from './probes/proxy-identity.js';
import { relayAllows } from './probes/relay-allows.js';
import { relayClosed } from './probes/relay-closed.js';
import { relayDenies } from './probes/relay-denies.js';
import { relayIdentity } from './probes/relay-identity.js';
import { relayPrivate } from './probes/relay-private.js';
import { rollback } from './probes/rollback.js';
import { secrets } from './probes/secrets.js';
import { sudoers } from './probes/sudoers.js';
import { table } from './probes/table.js';
import { terminal } from './probes/terminal.js';
import { transparent } from './probes/transparent.js';
import { trustBundle } from './probes/trust-bundle.js';
import { view } from './probes/view.js';
import { sendTraffic, type Traffic } from './traffic.js';

const PROBES: Probe[] = [
  operatorEgress,
  directEgress,
  relayAllows,
  relayDenies,
  outsideDns,
  ipv6,
  emptyEnvironment,
  transparent,
  dnsFilter,
  loopback,
  inbound,
  relayPrivate,
  hostSockets,
  view,
  mounts,
  privileges,
  otherStarts,
  terminal,
  lifetime,
  relayIdentity,
  identities,
  table,
  keeper,
  daemon,
  boot,
  policy,
  sudoers,
  trustBundle,
  secrets,
  files,
  rollback,
];

export interface ProbeResult extends Finding {
  code: string;
  title: string;
  profile: string;
  /** Only where it did not pass. */
  fix?: string;
}

export interface Report {
  version: 1;
  status: Status;
  probes: ProbeResult[];
  /** What is not closed on this host. */
  limits: Limit[];
}

async function runProbe(probe: Probe, subject: Subject): Promise<ProbeResult | LeftOut> {
  let finding: Finding | LeftOut;
  try {
    finding = await probe.run(subject);
  } catch (error) {
    finding = unknown(messageOf(error));
  }
  if ('limit' in finding) return finding;
  const { code, title } = probe;
  const fix = typeof probe.fix === 'string' ? probe.fix : probe.fix(subject.profile.name);
  return { code, title, profile: subject.profile.name, ...finding, ...(finding.status !== 'pass' && { fix }) };
}

function subjectOf(installed: Installed, profile: Profile): Subject {
  let traffic: Promise<Traffic> | undefined;
  let inside: Promise<Inside> | undefined;
  return {
    ...installed,
    profile,
    traffic: () => (traffic ??= sendTraffic(installed.site, profile)),
    inside: () => (inside ??= lookInside(installed.site, profile)),
  };
}

/** Tries the boundary of every profile. */
export async function verify(installed: Installed, url?: URL): Promise<Report> {
  const { site } = installed;
  const proxy = site.externalProxy;
  const wanted = [
    ...PROBES,
    ...(proxy ? [proxyAnswers(proxy), proxyIdentity(proxy), relayClosed] : []),
    ...(url ? [online(url, proxy !== undefined)] : []),
  ].filter((probe) => probe.appliesTo?.(site) ?? true);
  const results: (ProbeResult | LeftOut)[] = [];
  for (const profile of site.profiles) {
    const subject = subjectOf(installed, profile);
    // By itself: on a slow machine its hashing would use up the time that the others wait for an answer.
    const hashed = await runProbe(files, subject);
    const runOne = (probe: Probe): Promise<ProbeResult | LeftOut> =>
      probe === files ? Promise.resolve(hashed) : runProbe(probe, subject);
    results.push(...(await asTrial(() => Promise.all(wanted.map(runOne)))));
  }
  const probes = results.filter((result) => 'status' in result);
  const untried = new Map(results.flatMap((result) => ('limit' in result ? [[result.limit.code, result.limit]] : [])));
  const worst = (['fail', 'unknown'] as const).find((status) => probes.some((probe) => probe.status === status));
  return { version: 1, status: worst ?? 'pass', probes, limits: [...limitsOf(site), ...untried.values()] };
}
