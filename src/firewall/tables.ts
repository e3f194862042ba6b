// Each ruleset is loaded twice: as a plain table, which outlasts every process, and as an owned table, which belongs to
// the holder's nft process and which `nft flush ruleset` passes over.
import { profilePaths, RUN_PREFIX } from '../host/paths.js';

export interface Pair {
  plain: string;
  owned: string;
}

export const TABLES: Pair = { plain: 'agentguard_egress', owned: 'agentguard_twin' };

/** A run has tables of its own, so that its coming and going leaves those of the profiles alone. */
export const runTables = (id: string): Pair => ({ plain: `agentguard_run_${id}`, owned: `agentguard_run_${id}_twin` });

export function runRulesetFiles(id: string): Pair {
  const plain = `${profilePaths(RUN_PREFIX + id).state}/run.nft`;
  return { plain, owned: `${plain}.twin` };
}
