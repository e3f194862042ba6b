// Programs from conda-forge, each fetched once into a directory of its own.
import { mkdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { execa } from 'execa';

const CACHE = resolve(import.meta.dirname, '../../node_modules/.cache/conda');

// micromamba writes a prefix's path into its files, so it cannot be made elsewhere and renamed. The mark is written
// last, and a prefix without one is what an interrupted run left.
const CREATE = `test -e "$1/.complete" && exit
  command -v micromamba >/dev/null || { echo 'micromamba is not on the PATH. Install it, and run this again.' >&2; exit 1; }
  rm -rf "$1"
  micromamba create -y -p "$1" --override-channels -c conda-forge "$2" && touch "$1/.complete"`;

/** The prefix that holds a package such as `actionlint` or `nodejs=22`. Its programs are in `bin`. */
export async function fromConda(spec) {
  if (!/^\w[\w.-]*(=[\w.]+)?$/.test(spec)) throw new Error(`${JSON.stringify(spec)} is not NAME or NAME=VERSION.`);
  // env would take a program's path with = in it for a variable.
  const prefix = `${CACHE}/${spec.replace('=', '-')}`;
  mkdirSync(CACHE, { recursive: true });
  // The kernel drops the lock when its holder ends, so an interrupted run leaves none behind.
  const { failed, all, shortMessage } = await execa(
    'flock',
    [`${prefix}.lock`, 'sh', '-c', CREATE, 'sh', prefix, spec],
    {
      all: true,
      reject: false,
      stdin: 'ignore',
    },
  );
  if (failed) throw new Error(`${spec} could not be fetched from conda-forge.\n${all || shortMessage}`);
  return prefix;
}
