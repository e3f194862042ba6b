import { run, tryRun } from '../host/programs/run.js';

/** Applies a ruleset as one batch: all of it or none. */
export async function loadRuleset(text: string): Promise<void> {
  await run(['nft', '-f', '-'], { input: text });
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
  if ((await listTable(table)) !== undefined) await run(['nft', 'delete', 'table', 'inet', table]);
}
