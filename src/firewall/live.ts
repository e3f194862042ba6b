import type { Firewall } from './firewall.js';
import { TABLES } from './tables.js';

/** All that tells an owned table from the plain one, so that one listing serves to check both. */
const OWNER = 'flags owner';

const expectations = new Map<string, Promise<string[]>>();

/** How a live table differs from the plain ruleset, or undefined where it is the same, rule for rule and in order. */
export async function tableDrift(
  firewall: Firewall,
  ruleset: string,
  table: string = TABLES.plain,
): Promise<string | undefined> {
  const live = await firewall.list(table);
  if (live === undefined) return `the table ${table} is not loaded`;
  if (table === TABLES.owned && !live.includes(OWNER)) return `the table ${table} has no owner`;
  const expecting = expectations.get(ruleset) ?? firewall.listingOf(TABLES.plain, ruleset);
  expectations.set(ruleset, expecting);
  const expected = await expecting;
  const found = live.filter((line) => line !== OWNER);
  if (found.join('\n') === expected.join('\n')) return undefined;
  const added = found.find((line) => !expected.includes(line));
  if (added) return `the table ${table} holds "${added}", which was not installed`;
  const lost = expected.find((line) => !found.includes(line));
  return `the table ${table} ${lost ? `lacks "${lost}"` : 'has its rules in another order or number'}`;
}
