import { RuleSet } from '../policy/rules/rule-set.js';
import type { Host, Target } from '../policy/rules/target.js';
import { type Borrow, Loan } from './loan.js';
import { Masks } from './masks.js';
import { type PostForm, TokenSource } from './oauth.js';
import type { LentSecret, Secret } from './secret.js';
import { readSecrets } from './stored.js';

/** A secret as the relay holds it. */
export class Held {
  private readonly hosts: RuleSet;

  constructor(
    readonly secret: Secret | LentSecret,
    readonly tokens: TokenSource | Loan | undefined,
  ) {
    this.hosts = new RuleSet(secret.hosts);
  }

  names(host: Host): boolean {
    return this.hosts.find(host, () => true) !== undefined;
  }

  isFor(target: Target): boolean {
    return !target.cleartext && this.hosts.find(target, ({ port }) => port === target.port) !== undefined;
  }

  value(): string | Promise<string> {
    return this.tokens ? this.tokens.accessToken() : (this.secret as Secret).value;
  }

  get values(): string[] {
    if (!('value' in this.secret)) return this.tokens?.values ?? [];
    const { value, clientSecret, hosts } = this.secret;
    const password = hosts.length === 0 ? [value.slice(value.indexOf(':') + 1)].filter(({ length }) => length > 5) : [];
    return [value, password, clientSecret ?? [], this.tokens?.values ?? []].flat();
  }
}

const RETIRED_KEPT = 16;

/** The secrets of one profile, inside its relay. */
export class Vault {
  held: Held[] = [];
  masks: Masks = new Masks([]);
  /** A value that was replaced or removed may still work, and still be on its way back. */
  private retired: string[] = [];

  constructor(
    /** Where two hold a secret of one name, the first counts. */
    private readonly directories: string[],
    private readonly post: PostForm,
    private readonly borrow: Borrow,
  ) {}

  reload(): void {
    const before = this.held;
    this.held = [];
    for (const directory of this.directories) {
      const { secrets, lent, unreadable } = readSecrets(directory);
      for (const name of unreadable) console.error(`the secret ${name} is damaged, or from a newer release`);
      // What is lent to a profile is not lent to the runs that are based on it.
      for (const secret of directory === this.directories[0] ? [...secrets, ...lent] : secrets) {
        const isNamed = (one: Held): boolean => one.secret.name === secret.name;
        if (this.held.some(isNamed)) continue;
        const same = before.find((one) => isNamed(one) && one.secret.updated === secret.updated);
        this.held.push(same ?? this.hold(secret, directory));
      }
    }
    const gone = before.filter((one) => !this.held.includes(one));
    for (const { tokens } of gone) if (tokens instanceof TokenSource) tokens.retire();
    this.retired = [...gone.flatMap(({ values }) => values), ...this.retired].slice(0, RETIRED_KEPT);
    this.remask();
  }

  /** The user:password of a secret that is for a proxy. */
  login(name: string): string | undefined {
    const secret = this.held.find((one) => one.secret.name === name)?.secret;
    return secret && 'value' in secret && secret.hosts.length === 0 ? secret.value : undefined;
  }

  get lent(): LentSecret[] {
    return this.held.flatMap(({ secret }) => ('value' in secret ? [] : secret));
  }

  private hold(secret: Secret | LentSecret, directory: string): Held {
    if (!('value' in secret)) return new Held(secret, new Loan(secret, this.borrow, () => this.remask()));
    const { oauth } = secret;
    return new Held(secret, oauth && new TokenSource({ ...secret, oauth }, directory, this.post, () => this.remask()));
  }

  private remask(): void {
    this.masks = new Masks([...this.held.flatMap(({ values }) => values), ...this.retired]);
  }
}
