// What the rest of the program asks of a firewall. A "table" is one ruleset: in iptables, the chains that bear its name.

export interface Firewall {
  /** The program that loads its rules. */
  program: string;
  template: string;
  /** Where the ruleset of the profiles is kept. */
  file: string;
  /** A ruleset that loads where the kernel has conntrack zones. */
  zoneTrial: string;
  /** A table as a message calls it. */
  describe(table: string): string;
  /** Why the kernel would refuse this ruleset, if it would. */
  check(ruleset: string): Promise<string | undefined>;
  /** Puts a ruleset in the place of the table, with no gap between the two. */
  load(table: string, ruleset: string): Promise<void>;
  /** One that is not there is no error. */
  delete(table: string): Promise<void>;
  /** False where it is gone, emptied or no longer reached. */
  isWhole(table: string): Promise<boolean>;
  /** Its live rules, a line each, or undefined where it is not loaded. */
  list(table: string): Promise<string[] | undefined>;
  /** What `list` would give once this ruleset was loaded. It is loaded in a network namespace of its own. */
  listingOf(table: string, ruleset: string): Promise<string[]>;
}
