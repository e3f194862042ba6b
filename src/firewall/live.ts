import { listingOf, listTable } from './nft.js';
import { TABLES } from './tables.js';

/**
 * Without what tells the owned table from the plain one, so that one listing serves to check both, and without the count of
 * a set's elements that a newer nft adds.
 */
export const linesOf = (listing: string): string[] =>
  listing
    .split('\n')
    .slice(1)
    .map((line) => line.trim().replace(/^(size \d+)\s+# count \d+$/, '$1'))
    .filter((line) => line && line !== 'flags owner');

const expectations = new Map<string, Promise<string>>();

/** How a live table differs from the plain ruleset, or undefined where it is the same, rule for rule and in order. */
export async function tableDrift(ruleset: string, table: string = TABLES.plain): Promise<string | undefined> {
  const live = await listTable(table);
  if (live === undefined) return `the table ${table} is not loaded`;
  if (table === TABLES.owned && !live.includes('flags owner')) return `the table ${table} has no owner`;
  const expecting = expectations.get(ruleset) ?? listingOf(ruleset, TABLES.plain);
  expectations.set(ruleset, expecting);
  const expected = linesOf(await expecting);
  const found = linesOf(live);
  if (found.join('\n') === expected.join('\n')) return undefined;
  const added = found.find((line) => !expected.includes(line));
  if (added) return `the table ${table} holds "${added}", which was not installed`;
  const lost = expected.find((line) => !found.includes(line));
  return `the table ${table} ${lost ? `lacks "${lost}"` : 'has its rules in another order or number'}`;
}
