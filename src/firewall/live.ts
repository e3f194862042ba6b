import { listingOf, listTable } from '../host/nft.js';
import { TABLE } from './ruleset.js';

const linesOf = (listing: string): string[] => listing.split('\n').map((line) => line.trim());

/** How the kernel's table differs from a ruleset, or undefined where it is the same, rule for rule and in order. */
export async function tableDrift(ruleset: string): Promise<string | undefined> {
  const live = await listTable(TABLE);
  if (live === undefined) return 'the table is not loaded';
  const expected = linesOf(await listingOf(ruleset, TABLE));
  const found = linesOf(live);
  if (found.join('\n') === expected.join('\n')) return undefined;
  const added = found.find((line) => !expected.includes(line));
  if (added) return `the table holds "${added}", which was not installed`;
  const lost = expected.find((line) => !found.includes(line));
  return lost ? `the table lacks "${lost}"` : 'the table has its rules in another order or number';
}
