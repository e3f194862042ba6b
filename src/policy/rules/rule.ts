import { bracketed, type Target } from './target.js';

interface Scope {
  /** The rule in its one spelling, as shown and logged. */
  text: string;
  /** Without one, a rule that allows means 80 and 443, and a rule that denies means every port. */
  port?: number;
  tlsOnly?: true;
  /** Normalised, and may hold `*`. */
  path?: string;
  /** Only with a path. Without any, every method. */
  methods?: string[];
}

export interface NameRule extends Scope {
  /** May hold `*` inside a label. */
  name: string;
  covers: 'name' | 'subdomains' | 'both';
}

export interface AddressRule extends Scope {
  network: string;
  prefix: number;
}

export type Rule = NameRule | AddressRule;

export const isWebPort = (port: number): boolean => port === 80 || port === 443;

/** The rule that an operator would write to allow a target. */
export const ruleFor = ({ host, port }: Pick<Target, 'host' | 'port'>): string =>
  isWebPort(port) ? host : `${bracketed(host)}:${port}`;

/** A target that a rule names. A star in it stays a star, which only another pattern matches. */
export function exampleOf(rule: Rule): Target {
  const host = 'name' in rule ? (rule.covers === 'subdomains' ? `*.${rule.name}` : rule.name) : rule.network;
  const request = rule.path ? { method: rule.methods?.[0] ?? 'GET', path: rule.path } : undefined;
  return { host, isAddress: 'network' in rule, port: rule.port ?? 443, request };
}
