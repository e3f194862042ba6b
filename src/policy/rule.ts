import { bracketed, type Target } from './target.js';

interface Scope {
  /** The rule in its one spelling, as shown and logged. */
  text: string;
  /** Without one, a rule that allows means 80 and 443, and a rule that denies means every port. */
  port?: number;
  tlsOnly?: true;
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

/** A rule as one word of a command line. Rules hold no quote. */
export const shellWord = (rule: string): string => (/^[\w.:/][\w.:/-]*$/.test(rule) ? rule : `'${rule}'`);
