import { isIP } from 'node:net';
import { decide, decideLookUp, guard, hasPathRules, lacksRule } from '../policy/decide.js';
import { type IndexedPolicy, indexPolicy, type Policy } from '../policy/policy.js';
import { isWebPort } from '../policy/rules/rule.js';
import { authorityOf } from '../policy/rules/target.js';
import { isProposable } from '../relay/admit/proposable.js';
import { isLookUpNoise, type LocalNames } from '../relay/dns/look-up-noise.js';
import { wentUnanswered } from '../relay/log/decision-log.js';
import { Largest } from './largest.js';
import { countOf, type Line } from './line.js';

/** One question for the operator. */
export interface Proposal {
  host: string;
  /** Empty where the name was only looked up. */
  ports: number[];
  count: number;
  list: 'allow' | 'private' | 'hostPorts';
  rules: string[];
  /** The rules that refuse it for good, and close nothing that is open. */
  denials: string[];
}

export interface Proposals {
  proposals: Proposal[];
  /** The log named every denial, and all were kept. */
  isComplete: boolean;
}

type Denial = Pick<Line, 'reason' | 'port' | 'address'> & { host: string; count: number };

/** No rule answers the others. A direct connection, for one, is refused whatever the policy says. */
const ANSWERABLE: Line['reason'][] = ['default', 'address-literal', 'tls-required', 'private-address', 'host-port'];

/** An operator or a preset has already said what becomes of these. */
const SETTLED: Line['reason'][] = ['deny-rule', 'ask-rule', 'telemetry'];

/** The list in which a rule would lift a denial that still stands. */
function listFor(denial: Denial, policy: IndexedPolicy, hostPorts: number[]): Proposal['list'] | undefined {
  const { host, port, reason, address } = denial;
  if (port === undefined) return lacksRule(decideLookUp(policy, host)) ? 'allow' : undefined;
  if (reason === 'host-port') return hostPorts.includes(port) || port === 53 ? undefined : 'hostPorts';
  const target = { host, port, isAddress: isIP(host) > 0, cleartext: reason === 'tls-required' || port === 80 };
  const decision = decide(policy, target);
  if (lacksRule(decision)) return 'allow';
  if (decision.verdict === 'deny') return SETTLED.includes(decision.reason) ? undefined : 'allow';
  if (reason !== 'private-address' || !address || !isIP(address)) return undefined;
  return guard(policy, target, decision, { address, isOwn: false }).reason === reason ? 'private' : undefined;
}

const onPort = (host: string, port: number): string => (isIP(host) ? authorityOf({ host, port }) : `=${host}:${port}`);

/** This name alone, without its subdomains. */
function narrowRule({ host, port, reason }: Denial): string {
  if (port === undefined) return `=${host}`;
  return isWebPort(port) && reason === 'default' ? `=${host}` : onPort(host, port);
}

function gather(lines: Iterable<Line>): { denials: Denial[]; isComplete: boolean } {
  const kept = new Largest<Denial>(({ count }) => count);
  let isNamed = true;
  for (const line of lines) {
    const { verdict, host, port, address } = line;
    const reason = wentUnanswered(line) ? 'default' : line.reason;
    if (reason === 'flood' || reason === 'overflow') isNamed = false;
    if (verdict !== 'deny' || !host || !(ANSWERABLE.includes(reason) || reason === 'forbidden-address')) continue;
    const key = `${host} ${port} ${reason}`;
    const denial = kept.get(key) ?? kept.add(key, { host, port, reason, count: 0 });
    denial.count += countOf(line);
    denial.address = address;
  }
  return { denials: kept.values(), isComplete: isNamed && kept.isComplete };
}

const including = <T>(list: T[], item: T): T[] => (list.includes(item) ? list : [...list, item]);

/** What was blocked and still would be, by host, the most often blocked first. */
export function proposalsOf(lines: Iterable<Line>, stored: Policy, local: LocalNames): Proposals {
  const policy = indexPolicy(stored);
  const { denials, isComplete } = gather(lines);
  const blocked = new Set(denials.map(({ host }) => host));
  const dialled = new Set(denials.filter(({ port }) => port).map(({ host }) => host));
  const forbidden = new Set(denials.filter(({ reason }) => reason === 'forbidden-address').map(({ host }) => host));
  const hasNoRule = (name: string): boolean => !isIP(name) && lacksRule(decideLookUp(policy, name));
  const isKnown = (name: string): boolean => blocked.has(name) || !hasNoRule(name);
  const groups = new Map<string, Proposal>();
  for (const denial of denials) {
    const { host, port } = denial;
    if (port === undefined && (dialled.has(host) || isLookUpNoise(host, local, isKnown))) continue;
    // A rule for the host would undo what its path rules narrow.
    if (port !== undefined && hasPathRules(policy, { host, port, isAddress: isIP(host) > 0 })) continue;
    if (forbidden.has(host) && denial.reason !== 'host-port') continue;
    const list = listFor(denial, policy, stored.hostPorts);
    const rule = list === 'hostPorts' ? `${port}` : narrowRule(denial);
    if (!list || (list !== 'hostPorts' && !isProposable(host, rule))) continue;
    // Each of this machine's ports is another service, and so another question.
    const key = list === 'hostPorts' ? rule : `${list} ${host}`;
    const group = groups.get(key) ?? { host, ports: [], count: 0, list, rules: [], denials: [] };
    groups.set(key, group);
    group.count += denial.count;
    group.rules = including(group.rules, rule);
    if (port !== undefined) group.ports = including(group.ports, port);
    if (list === 'hostPorts') continue;
    group.denials = including(group.denials, port === undefined || hasNoRule(host) ? `=${host}` : onPort(host, port));
  }
  return { proposals: [...groups.values()].sort((a, b) => b.count - a.count), isComplete };
}
