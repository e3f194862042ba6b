import fs from 'node:fs';
import { withLock } from '../host/files/lock.js';
import { removeUntrusted } from '../host/files/remove-tree.js';
import { paths } from '../host/paths.js';
import { Problem, quoted } from '../host/problem.js';
import type { Profile } from '../host/site.js';
import type { Clients } from '../presets/recorded.js';
import { plainRequest } from '../runs/request.js';
import { performRun } from '../runs/run.js';
import { capture } from './capture.js';
import type { Recipe } from './recipe.js';
import { clearLeftovers, draftOf, requireStore, type Snapshot, snapshotNames, storeSnapshot } from './store.js';

async function keepHome(name: string, run: Profile, tell: (remark: string) => void): Promise<Snapshot> {
  const draft = draftOf(run.name);
  try {
    fs.mkdirSync(`${draft}/home`, { recursive: true, mode: 0o700 });
    const { manifest, leftOut } = capture(run, `${draft}/home`);
    if (leftOut.length > 0)
      tell(
        `Left out, as a socket, a pipe or a device: ${leftOut.slice(0, 10).join(', ')}${leftOut.length > 10 ? ', …' : ''}`,
      );
    return await withLock(
      () => clearLeftovers().then(() => storeSnapshot(name, run.name, manifest)),
      () => {},
    );
  } finally {
    removeUntrusted(draft);
  }
}

/** Runs the set-up commands in a run, and stores its home. The caller is root, and does not hold the lock. */
export async function buildSnapshot(
  { name, presets, allow, setup }: Recipe,
  clients: Clients,
  tell: (remark: string) => void,
): Promise<Snapshot> {
  requireStore();
  const request = plainRequest(['/bin/bash', `${paths.program}/templates/sandbox/snapshot-setup.sh`, ...setup]);
  let snapshot: Snapshot | undefined;
  const exitCode = await performRun(
    { ...request, presets, allow, clients },
    {
      tell,
      async takeHome(run, code): Promise<void> {
        if (code === 0) snapshot = await keepHome(name, run, tell);
      },
    },
  );
  if (snapshot) return snapshot;
  const outcome = snapshotNames().includes(name) ? 'The earlier one is kept.' : 'Nothing was stored.';
  throw new Problem(`the set-up of the snapshot ${quoted(name)} ended with exit code ${exitCode}.`, outcome);
}
