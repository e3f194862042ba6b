import { bitsOf, networkOf } from './address.js';
import type { AddressRule, NameRule, Rule } from './rule.js';
import type { Host } from './target.js';

interface Pattern {
  rule: NameRule;
  expression: RegExp;
}

const DEPTHS: Record<NameRule['covers'], string> = { name: '', subdomains: '.+\\.', both: '(.+\\.)?' };

function append<T>(index: Map<string, T[]>, key: string, value: T): void {
  const values = index.get(key);
  if (values) values.push(value);
  else index.set(key, [value]);
}

/** Rules indexed by what they name, so that a look-up costs one step a label however many there are. */
export class RuleSet {
  private readonly names = new Map<string, NameRule[]>();
  /** By the labels after the last star. */
  private readonly patterns = new Map<string, Pattern[]>();
  private readonly networks = new Map<string, AddressRule[]>();
  private readonly prefixes: number[];
  readonly isEmpty: boolean;

  constructor(rules: readonly Rule[]) {
    this.isEmpty = rules.length === 0;
    const prefixes = new Set<number>();
    for (const rule of rules) {
      if ('network' in rule) {
        append(this.networks, `${rule.network}/${rule.prefix}`, rule);
        prefixes.add(rule.prefix);
      } else if (rule.name.includes('*')) {
        const labels = rule.name.replaceAll('.', '\\.').replaceAll('*', '[^.]*');
        const expression = new RegExp(`^${DEPTHS[rule.covers]}${labels}$`);
        append(this.patterns, rule.name.replace(/^.*\*[^.]*\./, ''), { rule, expression });
      } else {
        append(this.names, rule.name, rule);
      }
    }
    this.prefixes = [...prefixes].sort((a, b) => b - a);
  }

  /** The most specific rule that names the host and passes the test. */
  find({ host, isAddress }: Host, applies: (rule: Rule) => boolean): Rule | undefined {
    if (this.isEmpty) return undefined;
    return isAddress ? this.findAddress(host, applies) : this.findName(host, applies);
  }

  private findName(host: string, applies: (rule: Rule) => boolean): Rule | undefined {
    for (let suffix = host; ; suffix = suffix.slice(suffix.indexOf('.') + 1)) {
      const excluded = suffix === host ? 'subdomains' : 'name';
      const found =
        this.patterns.get(suffix)?.find(({ rule, expression }) => expression.test(host) && applies(rule))?.rule ??
        this.names.get(suffix)?.find((rule) => rule.covers !== excluded && applies(rule));
      if (found || !suffix.includes('.')) return found;
    }
  }

  private findAddress(address: string, applies: (rule: Rule) => boolean): Rule | undefined {
    for (const prefix of this.prefixes) {
      if (prefix > bitsOf(address)) continue;
      const found = this.networks.get(`${networkOf(address, prefix)}/${prefix}`)?.find(applies);
      if (found) return found;
    }
    return undefined;
  }
}
