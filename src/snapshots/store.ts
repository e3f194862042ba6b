// NAME/snapshot.json names the build that is current, and NAME/BUILD holds its manifest.json and its home. So one
// rename replaces a snapshot, and a kill leaves either the earlier or the new one whole.
import fs from 'node:fs';
import { exists, listDirectory, readBytes, readText, rootOwned, sha256, writeAtomically } from '../host/files/files.js';
import { removeUntrusted } from '../host/files/remove-tree.js';
import { paths, profilePaths } from '../host/paths.js';
import { Problem, quoted, REPAIR } from '../host/problem.js';
import { type Manifest, SNAPSHOT_VERSION } from './manifest.js';
import { isSnapshotName } from './name.js';

export interface Snapshot {
  version: typeof SNAPSHOT_VERSION;
  name: string;
  /** The run that built it. */
  build: string;
  created: string;
  files: number;
  bytes: number;
  /** Of the manifest. */
  sha256: string;
}

export const REBUILD = 'Build it again with: agentguard snapshot create FILE';

const directoryOf = (name: string): string => `${paths.snapshots}/${name}`;
const summaryOf = (name: string): string => `${directoryOf(name)}/snapshot.json`;
export const homeOf = ({ name, build }: Snapshot): string => `${directoryOf(name)}/${build}/home`;
export const draftOf = (build: string): string => profilePaths(build).snapshotDraft;

const unknown = (name: string): Problem =>
  new Problem(`there is no snapshot ${quoted(name)}.`, 'See which there are with: agentguard snapshot list');

export const damaged = (name: string, differences: string[]): Problem =>
  new Problem(`the snapshot ${quoted(name)} is not as it was built:\n    ${differences.join('\n    ')}`, REBUILD);

export function requireStore(): void {
  if (!exists(paths.snapshots)) throw new Problem('this install has no place for snapshots.', REPAIR);
}

function parseSummary(text: string): Partial<Snapshot> {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}

export function readSnapshot(name: string): Snapshot {
  const text = isSnapshotName(name) ? readText(summaryOf(name)) : undefined;
  if (text === undefined) throw unknown(name);
  const snapshot = parseSummary(text);
  if (Number(snapshot.version) > SNAPSHOT_VERSION)
    throw new Problem(`the snapshot ${quoted(name)} was built by a newer release.`, 'Upgrade agentguard.');
  const { version, build = '', created, files, bytes, sha256: digest } = snapshot;
  const isWhole = [created, digest].every((one) => typeof one === 'string') && [files, bytes].every(Number.isInteger);
  if (version !== SNAPSHOT_VERSION || snapshot.name !== name || !/^[\w-]+$/.test(build) || !isWhole)
    throw damaged(name, ['its snapshot.json is damaged']);
  return snapshot as Snapshot;
}

export function readManifest(snapshot: Snapshot): Manifest {
  const { name, build } = snapshot;
  const bytes = readBytes(`${directoryOf(name)}/${build}/manifest.json`);
  if (!bytes || sha256(bytes) !== snapshot.sha256)
    throw damaged(name, [`its manifest.json ${bytes ? 'was changed' : 'is missing'}`]);
  if (!exists(homeOf(snapshot))) throw damaged(name, ['its home is missing']);
  return JSON.parse(`${bytes}`);
}

export const snapshotNames = (): string[] =>
  listDirectory(paths.snapshots)
    .filter((name) => isSnapshotName(name) && exists(summaryOf(name)))
    .sort();

/** Deletes what a killed command left. The caller holds the lock. */
export async function clearLeftovers(): Promise<void> {
  for (const name of listDirectory(paths.snapshots)) {
    const isInUse = exists(name.startsWith('.') ? profilePaths(name.slice(1)).state : summaryOf(name));
    if (!isInUse) removeUntrusted(directoryOf(name));
  }
}

/** Puts a build's draft in the place of any snapshot of that name. The caller holds the lock. */
export async function storeSnapshot(name: string, build: string, manifest: Manifest): Promise<Snapshot> {
  const text = JSON.stringify(manifest);
  writeAtomically(`${draftOf(build)}/manifest.json`, text, rootOwned(0o400));
  const sizes = manifest.entries.flatMap((entry) => (entry.kind === 'file' ? [entry.size] : []));
  const snapshot: Snapshot = {
    version: SNAPSHOT_VERSION,
    name,
    build,
    created: new Date().toISOString(),
    files: sizes.length,
    bytes: sizes.reduce((sum, size) => sum + size, 0),
    sha256: sha256(text),
  };
  const directory = directoryOf(name);
  fs.mkdirSync(directory, { recursive: true, mode: 0o700 });
  fs.renameSync(draftOf(build), `${directory}/${build}`);
  writeAtomically(summaryOf(name), `${JSON.stringify(snapshot, null, 2)}\n`, rootOwned(0o400));
  for (const entry of listDirectory(directory))
    if (entry !== build && entry !== 'snapshot.json') removeUntrusted(`${directory}/${entry}`);
  return snapshot;
}

/** Also one that is damaged. The caller holds the lock. */
export async function removeSnapshot(name: string): Promise<void> {
  if (!snapshotNames().includes(name)) throw unknown(name);
  fs.rmSync(summaryOf(name));
  await clearLeftovers();
}
