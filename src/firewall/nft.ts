import { paths } from '../host/paths.js';
import { findProgram, run, tryRun } from '../host/programs/run.js';
import type { Firewall } from './firewall.js';

/** Without the table's name, and without the count of a set's elements that a newer nft adds. */
export const linesOf = (listing: string): string[] =>
  listing
    .split('\n')
    .slice(1)
    .map((line) => line.trim().replace(/^(size \d+)\s+# count \d+$/, '$1'))
    .filter(Boolean);

export const nftables: Firewall = {
  program: 'nft',
  template: 'firewall/egress.nft',
  file: paths.ruleset,
  zoneTrial: 'table inet agentguard_trial { chain apart { ct original zone set 1; }; }\n',
  describe: (table) => `the table inet ${table}`,
  async check(ruleset): Promise<string | undefined> {
    const outcome = await tryRun(['nft', '-c', '-f', '-'], { input: ruleset });
    return outcome.ok ? undefined : outcome.stderr.trim();
  },
  async load(_, ruleset): Promise<void> {
    await run(['nft', '-f', '-'], { input: ruleset, outlivesUs: true });
  },
  async delete(table): Promise<void> {
    // Made first, so that it is there. A host that has gone over to iptables may have no nft.
    if (findProgram('nft')) await run(['nft', `add table inet ${table}; delete table inet ${table}`]);
  },
  isWhole: async (table) =>
    (await tryRun(['nft', 'list', 'chain', 'inet', table, 'output_policy'])).stdout.includes('jump sandbox_'),
  async list(table): Promise<string[] | undefined> {
    const outcome = await tryRun(['nft', '--stateless', '--terse', 'list', 'table', 'inet', table]);
    if (outcome.ok) return linesOf(outcome.stdout);
    if (outcome.stderr.includes('No such file or directory')) return undefined;
    throw new Error(`nft cannot list the table: ${outcome.stderr.trim()}`);
  },
  async listingOf(table, ruleset): Promise<string[]> {
    const script = 'nft -f - && exec nft --stateless --terse list table inet "$1"';
    return linesOf(await run(['unshare', '--net', 'sh', '-c', script, 'sh', table], { input: ruleset }));
  },
};

/** Owned tables came with Linux 5.12. */
export const supportsOwnedTables = async (): Promise<boolean> =>
  (await nftables.check('table inet agentguard_trial { flags owner; }\n')) === undefined;

export async function listTableNames(): Promise<string[]> {
  return (await run(['nft', 'list', 'tables', 'inet'])).match(/\S+$/gm) ?? [];
}

/** With its handle, counters and learned elements. Empty where it is not loaded. */
export async function listCounters(table: string): Promise<string> {
  return (await tryRun(['nft', '--handle', '--numeric-protocol', 'list', 'table', 'inet', table])).stdout;
}
