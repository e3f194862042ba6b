import { release } from 'node:os';
import { firewallOf, installedIptables } from '../../firewall/choice.js';
import { supportsOwnedTables } from '../../firewall/nft.js';
import { DEFAULT_FIREWALL_POLICY, renderRulesets } from '../../firewall/ruleset.js';
import { Problem } from '../../host/problem.js';
import { findProgram, tryRun } from '../../host/programs/run.js';
import { runRecords } from '../../host/run-records.js';
import type { IptablesProgram, Site } from '../../host/site.js';
import type { InstallRequest } from '../context.js';

type Choice = Pick<Site, 'iptables' | 'hasTwin' | 'hasZones'>;

/** Each by its own name, since an administrator can point plain `iptables` at the other. The host's choice comes first. */
async function iptablesPrograms(): Promise<IptablesProgram[]> {
  const isOverNftables = (await tryRun(['iptables', '--version'])).stdout.includes('nf_tables');
  const named: IptablesProgram[] = isOverNftables ? ['iptables-nft', 'iptables-legacy'] : ['iptables-legacy'];
  const present = named.filter((program) => findProgram(`${program}-restore`));
  return present.length > 0 ? present : ['iptables'];
}

async function chooseIptables(site: Site): Promise<IptablesProgram> {
  const candidates = await iptablesPrograms();
  for (const iptables of candidates) {
    const { plain } = renderRulesets({ ...site, iptables }, () => DEFAULT_FIREWALL_POLICY);
    if (!(await firewallOf({ iptables }).check(plain))) return iptables;
  }
  return candidates.at(-1) as IptablesProgram;
}

/** `site` lacks only what this gives. An install keeps the firewall that it has, unless it is asked for the other. */
export async function chooseFirewall({ firewall }: InstallRequest, site: Site, problems: Problem[]): Promise<Choice> {
  const installed = installedIptables();
  const iptables = firewall === 'nftables' ? undefined : (installed ?? (firewall && (await chooseIptables(site))));
  if (iptables !== installed && runRecords().length > 0)
    problems.push(
      new Problem('the firewall cannot be changed under a run.', 'Wait until agentguard status shows none.'),
    );
  const { check, zoneTrial } = firewallOf({ iptables });
  const [hasTwin, zoneRefusal] = await Promise.all([!iptables && supportsOwnedTables(), check(zoneTrial)]);
  return { ...(iptables && { iptables }), hasTwin, hasZones: zoneRefusal === undefined };
}

/** What to do about a kernel that refuses the ruleset. */
export function kernelAdvice(
  { iptables }: Pick<Site, 'iptables'>,
  refusal: string,
  kernel: string = release(),
): string {
  if (/not permitted|permission denied/i.test(refusal))
    return `In a container, it needs the capabilities NET_ADMIN${iptables ? ', NET_RAW' : ''} and SYS_ADMIN.`;
  const newer = /microsoft/i.test(kernel) ? 'Run wsl --update in Windows' : 'Boot your distribution’s own kernel';
  return iptables
    ? `It needs NAT, REJECT and the matches owner, conntrack, connlabel, addrtype and multiport. ${newer}.`
    : `It needs nf_tables with NAT, conntrack, fib and reject. ${newer}, or use iptables: agentguard install --firewall iptables`;
}
