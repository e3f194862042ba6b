// Like a profile, a run has a plain table, which outlives its supervisor, and a twin, which outlives a flush.
import { renderRulesets, runTables } from '../firewall/ruleset.js';
import { remove } from '../host/files/files.js';
import { profilePaths, RUN_PREFIX } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import { run, tryRun } from '../host/programs/run.js';
import type { RunRecord } from '../host/run-records.js';
import type { Site } from '../host/site.js';
import type { Policy } from '../policy/policy.js';
import { askRelay } from '../relay/control/client.js';
import { Companion } from './companions.js';
import { put } from './files.js';

/** The keeper loads it again after a flush. */
const fileOf = ({ id }: Pick<RunRecord, 'id'>): string => `${profilePaths(RUN_PREFIX + id).state}/run.nft`;

export async function loadTables(
  site: Site,
  record: RunRecord,
  policy: Policy,
  keep: (holder: Companion) => void,
): Promise<void> {
  const names = runTables(record.id);
  const { plain, twin } = renderRulesets({ ...site, hasZones: false, profiles: [record.profile] }, () => policy, names);
  put(fileOf(record), plain);
  const loading = run(['nft', '-f', fileOf(record)], { outlivesUs: true });
  if (!site.hasTwin) return void (await loading);
  put(`${fileOf(record)}.twin`, twin);
  const holder = new Companion("the run's twin table", ['nft', '-i']);
  keep(holder);
  holder.send(`include "${fileOf(record)}.twin"\nlist counter inet ${names.twin} overflow_${record.profile.uid}\n`);
  await loading;
  await holder.until(() => {
    if (holder.said.includes('Error')) throw new Problem(`the kernel refuses the run's twin table: ${holder.said}`);
    return holder.said.includes('packets');
  });
}

export async function deleteTables(record: Pick<RunRecord, 'id'>): Promise<void> {
  remove(fileOf(record));
  const table = `table inet ${runTables(record.id).plain}`;
  await run(['nft', `add ${table}; delete ${table}`]);
}

/** Gives the function that has the relay log what the kernel has refused since the last call. */
export function refusalCollector({ id, profile }: RunRecord): () => Promise<void> {
  const now = (): number => Math.floor(Date.now() / 1000);
  let earlier = `at ${now()}\n`;
  return async () => {
    const list = (name: string): Promise<{ stdout: string }> =>
      tryRun(['nft', '--handle', '--numeric-protocol', 'list', 'table', 'inet', name]);
    const tables = await Promise.all(Object.values(runTables(id)).map(list));
    const later = `at ${now()}\n${tables.map(({ stdout }) => `${stdout}\n`).join('')}`;
    const listings = `refusals 1 ${profile.uid}\n${earlier}${later}end\n`;
    try {
      await askRelay(profile.name, { ask: 'refusals', listings });
      earlier = later;
    } catch {
      // The relay is restarting. The counts stay in the tables for the next call.
    }
  };
}
