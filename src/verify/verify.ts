import { messageOf } from '../host/problem.js';
import type { Profile } from '../host/site.js';
import { type Finding, type Installed, type Probe, type Status, type Subject, unknown } from './probe.js';
import { directEgress } from './probes/direct-egress.js';
import { emptyEnvironment } from './probes/empty-environment.js';
import { files } from './probes/files.js';
import { identities } from './probes/identities.js';
import { ipv6 } from './probes/ipv6.js';
import { online } from './probes/online.js';
import { operatorEgress } from './probes/operator-egress.js';
import { outsideDns } from './probes/outside-dns.js';
import { policy } from './probes/policy.js';
import { relayAllows } from './probes/relay-allows.js';
import { relayDenies } from './probes/relay-denies.js';
import { relayIdentity } from './probes/relay-identity.js';
import { rollback } from './probes/rollback.js';
import { sudoers } from './probes/sudoers.js';
import { table } from './probes/table.js';
import { trustBundle } from './probes/trust-bundle.js';
import { sendTraffic, type Traffic } from './traffic.js';

const PROBES: Probe[] = [
  operatorEgress,
  directEgress,
  relayAllows,
  relayDenies,
  outsideDns,
  ipv6,
  emptyEnvironment,
  relayIdentity,
  identities,
  table,
  policy,
  sudoers,
  trustBundle,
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
}

async function runProbe(probe: Probe, subject: Subject): Promise<ProbeResult> {
  let finding: Finding;
  try {
    finding = await probe.run(subject);
  } catch (error) {
    finding = unknown(messageOf(error));
  }
  const { code, title, fix } = probe;
  return { code, title, profile: subject.profile.name, ...finding, ...(finding.status !== 'pass' && { fix }) };
}

function subjectOf(installed: Installed, profile: Profile): Subject {
  let traffic: Promise<Traffic> | undefined;
  return { ...installed, profile, traffic: () => (traffic ??= sendTraffic(installed.site, profile)) };
}

/** Tries the boundary of every profile. */
export async function verify(installed: Installed, url?: URL): Promise<Report> {
  const probes: ProbeResult[] = [];
  for (const profile of installed.site.profiles) {
    const subject = subjectOf(installed, profile);
    probes.push(
      ...(await Promise.all([...PROBES, ...(url ? [online(url)] : [])].map((probe) => runProbe(probe, subject)))),
    );
  }
  const worst = (['fail', 'unknown'] as const).find((status) => probes.some((probe) => probe.status === status));
  return { version: 1, status: worst ?? 'pass', probes };
}
