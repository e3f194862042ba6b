// Runs shellcheck on every shell script in the repository.
import { $, fs } from 'zx';
import { run } from './script.js';

const isShell = (file) =>
  fs.statSync(file, { throwIfNoEntry: false })?.isFile() &&
  /^(#!.*\/(ba)?sh|# shellcheck shell=)/.test(fs.readFileSync(file, 'utf8'));

const files = await $`git ls-files -z --cached --others --exclude-standard`.lines('\0');
await run`shellcheck --external-sources ${process.argv.slice(2)} ${files.filter(isShell)}`;
