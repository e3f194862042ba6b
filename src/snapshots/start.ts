import fs from 'node:fs';
import { setAccess } from '../host/files/files.js';
import { removeUntrusted } from '../host/files/remove-tree.js';
import { Problem, quoted } from '../host/problem.js';
import type { Profile } from '../host/site.js';
import { damaged, homeOf, REBUILD, readManifest, readSnapshot, type Snapshot } from './store.js';
import { unpack } from './unpack.js';

const SHOWN = 10;

function fillFrom(snapshot: Snapshot, run: Profile): void {
  const manifest = readManifest(snapshot);
  if (manifest.home.length !== run.home.length)
    throw new Problem(`the snapshot ${quoted(snapshot.name)} was built for homes at another path.`, REBUILD);
  const differences = unpack(homeOf(snapshot), manifest, run);
  const more = differences.length > SHOWN ? [`…and ${differences.length - SHOWN} more`] : [];
  if (differences.length > 0) throw damaged(snapshot.name, [...differences.slice(0, SHOWN), ...more]);
}

/** Fills a run's empty home from a snapshot, or throws with the name of each thing that differs from its manifest. */
export async function fillHome(name: string, run: Profile): Promise<void> {
  const snapshot = readSnapshot(name);
  try {
    fillFrom(snapshot, run);
  } catch (error) {
    // Runs copy without the lock, so a new build may have taken this one's place meanwhile.
    if (readSnapshot(name).build === snapshot.build) throw error;
    removeUntrusted(run.home);
    fs.mkdirSync(run.home, 0o700);
    setAccess(run.home, { ...run, mode: 0o700 });
    await fillHome(name, run);
  }
}
