// Builds an earlier release from git's history, for tests of upgrading.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { CHECKOUT } from './host.js';

const CACHE = `${CHECKOUT}/node_modules/.cache/released`;

// With its own lock file, since the checkout's libraries move on.
const BUILD = `git -c safe.directory='*' -C "$1" archive "$2" | tar -x
  npm ci --ignore-scripts --no-audit --no-fund --loglevel error
  node bin/build.js
  rm -rf node_modules`;

/** Gives the directory of the package that a commit makes. It is built once. */
export function buildRelease(commit) {
  const directory = `${CACHE}/${commit}`;
  if (existsSync(directory)) return directory;
  if (spawnSync('git', ['-c', 'safe.directory=*', '-C', CHECKOUT, 'cat-file', '-e', `${commit}^{commit}`]).status !== 0)
    throw new Error(`this clone lacks the commit ${commit}. Get the whole history with: git fetch --unshallow`);
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${directory}-`);
  try {
    // The test runner's loaders are not for these programs.
    const env = { ...process.env, NODE_OPTIONS: '' };
    execFileSync('bash', ['--norc', '-eo', 'pipefail', '-c', BUILD, 'build', CHECKOUT, commit], { cwd: draft, env });
    renameSync(draft, directory);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return directory;
}
