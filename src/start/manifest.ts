// From the directories that the operator uses to the mounts and links that show them in a launch.
import fs from 'node:fs';
import { exists, listDirectory, remove, sha256 } from '../host/files/files.js';
import { isWithin } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import { HIDDEN } from '../view/hidden.js';
import { MANIFEST_VERSION, type Manifest, MOST_MANIFEST_BYTES } from '../view/manifest.js';
import { checkEligible, START_STATE } from '../workspaces/eligibility.js';
import { type Bundle, isDirectory, quietly, realPathOf } from './bundle.js';
import type { Place } from './project.js';

/** A launch has read its manifest within moments. */
const KEPT_FOR = 24 * 3_600_000;

export interface Mounts extends Pick<Manifest, 'links'> {
  /** By their real paths, and none inside another. */
  directories: Bundle['directories'];
}

/** Only what the view would hide needs bringing. A whole home or a directory of keys is left out, whoever asks for it. */
export function mountsFor({ home, project }: Place, wanted: Bundle['directories']): Mounts {
  const isHidden = (path: string): boolean =>
    [home, ...HIDDEN].some((top) => isWithin(path, top)) && !isWithin(path, project);
  const found = wanted.flatMap(({ path, why }) => {
    const real = isDirectory(path) && realPathOf(path);
    return real ? { path: real, written: path, why } : [];
  });
  const usable = found.filter(
    ({ path }) => isHidden(path) && !isWithin(project, path) && quietly(() => checkEligible(path, [home]) ?? true),
  );
  const directories = usable.filter(
    (one, index) => !usable.some(({ path }, at) => isWithin(one.path, path) && (path !== one.path || at < index)),
  );
  const isMounted = (path: string): boolean => directories.some((one) => isWithin(path, one.path));
  const linked = found.filter(({ path, written }) => written !== path && isHidden(written) && !isMounted(written));
  const links = linked
    .filter(({ written }) => !linked.some((other) => other.written !== written && isWithin(written, other.written)))
    .filter(({ written }) => ![project, ...directories.map(({ path }) => path)].some((path) => isWithin(path, written)))
    .map(({ path, written }) => [written, { path: written, target: path }] as const);
  return { directories: directories.map(({ path, why }) => ({ path, why })), links: [...new Map(links).values()] };
}

export function stateDirectory({ home }: Place): string {
  fs.mkdirSync(`${home}/${START_STATE}`, { recursive: true, mode: 0o700 });
  return fs.realpathSync(`${home}/${START_STATE}`);
}

/** Gives its path. It is named by its content, so that two starts at once never share one that differs. */
export function writeManifest(
  place: Place,
  { directories, links }: Mounts,
  { scratch, covered, files }: Bundle,
): string {
  const real = (list: string[]): string[] => [...new Set(list.flatMap((path) => realPathOf(path) ?? []))];
  const manifest: Manifest = {
    version: MANIFEST_VERSION,
    home: place.home,
    project: place.project,
    directories: directories.map(({ path }) => path),
    scratch: real(scratch),
    covered: real(covered),
    links,
    files,
  };
  const text = JSON.stringify(manifest);
  if (text.length > MOST_MANIFEST_BYTES)
    throw new Problem("the agent's settings are too large to bring along.", 'Make the largest of them smaller.');
  const directory = stateDirectory(place);
  const path = `${directory}/launch-${sha256(text).slice(0, 16)}.json`;
  if (exists(path)) {
    fs.utimesSync(path, new Date(), new Date());
    return path;
  }
  for (const name of listDirectory(directory).filter((one) => one.startsWith('launch-')))
    if (Date.now() - (quietly(() => fs.statSync(`${directory}/${name}`).mtimeMs) ?? 0) > KEPT_FOR)
      remove(`${directory}/${name}`);
  replaceFile(path, text);
  return path;
}

/** Readers see the old file or the new one, whatever other start is writing. */
export function replaceFile(path: string, text: string): void {
  fs.writeFileSync(`${path}.${process.pid}`, text, { mode: 0o600 });
  fs.renameSync(`${path}.${process.pid}`, path);
}
