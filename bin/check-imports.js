// Checks that imports between the folders of src/ point down this list. Folders on one line may import each other.
import { dirname, join } from 'node:path';
import { fs, glob } from 'zx';
import './script.js';

const ORDER = [
  ['cli'],
  ['start'],
  ['agents'],
  ['daemon'],
  ['runs', 'snapshots'],
  ['install'],
  ['verify'],
  ['view'],
  ['workspaces'],
  ['logs'],
  ['relay'],
  ['firewall', 'secrets', 'trust', 'presets'],
  ['policy'],
  ['host'],
];

const rankOf = (path) => ORDER.findIndex((folders) => folders.includes(path.split('/')[1]));

function faultsOf(file) {
  if (rankOf(file) < 0) return [`${file}: its folder has no place in the list in bin/check-imports.js.`];
  return [...fs.readFileSync(file, 'utf8').matchAll(/\b(?:from |import |import\()'(\.[^']+)'/g)]
    .map(([, path]) => join(dirname(file), path))
    .filter((target) => target.startsWith('src/') && rankOf(target) < rankOf(file))
    .map((target) => `${file} imports ${target}. Imports must point down the list in bin/check-imports.js.`);
}

const faults = (await glob('src/**/*.ts')).flatMap(faultsOf);
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
