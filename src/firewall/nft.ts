import { run, tryRun } from '../host/programs/run.js';

/** Applies a ruleset as one batch: all of it or none. */
export async function loadRuleset(text: string): Promise<void> {
  await run(['nft', '-f', '-'], { input: text });
}

export async function loadRulesetFile(path: string): Promise<void> {
  await run(['nft', '-f', path], { outlivesUs: true });
}

export async function listTableNames(): Promise<string[]> {
  return (await run(['nft', 'list', 'tables', 'inet'])).match(/\S+$/gm) ?? [];
}

/** False where it is gone or emptied. */
export async function isTableWhole(table: string): Promise<boolean> {
  return (await tryRun(['nft', 'list', 'chain', 'inet', table, 'output_policy'])).stdout.includes('jump sandbox_');
}

/** With its handle, counters and learned elements. Empty where it is not loaded. */
export async function listCounters(table: string): Promise<string> {
  return (await tryRun(['nft', '--handle', '--numeric-protocol', 'list', 'table', 'inet', table])).stdout;
}

/** Why the kernel would refuse this ruleset, if it would. */
export async function checkRuleset(text: string): Promise<string | undefined> {
  const outcome = await tryRun(['nft', '-c', '-f', '-'], { input: text });
  return outcome.ok ? undefined : outcome.stderr.trim();
}

/** A table without its counters and learned elements, or undefined where it is not loaded. */
export async function listTable(table: string): Promise<string | undefined> {
  const outcome = await tryRun(['nft', '--stateless', '--terse', 'list', 'table', 'inet', table]);
  if (outcome.ok) return outcome.stdout;
  if (outcome.stderr.includes('No such file or directory')) return undefined;
  throw new Error(`nft cannot list the table: ${outcome.stderr.trim()}`);
}

/** What listTable would give once this ruleset was loaded. It is loaded in a network namespace of its own. */
export function listingOf(text: string, table: string): Promise<string> {
  const script = 'nft -f - && exec nft --stateless --terse list table inet "$1"';
  return run(['unshare', '--net', 'sh', '-c', script, 'sh', table], { input: text });
}

export async function deleteTable(table: string): Promise<void> {
  // Made first, so that one that is not there is no error.
  await run(['nft', `add table inet ${table}; delete table inet ${table}`]);
}
