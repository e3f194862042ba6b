// Which firewall an install uses.
import { exists } from '../host/files/files.js';
import { IPTABLES_PROGRAMS, type Site } from '../host/site.js';
import type { Firewall } from './firewall.js';
import { iptables } from './iptables.js';
import { nftables } from './nft.js';

export const FIREWALLS: Firewall[] = [...IPTABLES_PROGRAMS.map(iptables), nftables];

export const firewallOf = (site: Pick<Site, 'iptables'>): Firewall =>
  site.iptables ? iptables(site.iptables) : nftables;

/** By the ruleset's file, for those that must work without the receipt. */
export const installedIptables = (): Site['iptables'] =>
  IPTABLES_PROGRAMS.find((program) => exists(iptables(program).file));

export const installedFirewall = (): Firewall => firewallOf({ iptables: installedIptables() });
