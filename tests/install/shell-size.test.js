import { readdirSync, readFileSync, statSync } from 'node:fs';
import t from 'tap';

const MOST_LINES = 900;
const below = (directory) => readdirSync(directory, { recursive: true }).map((name) => `${directory}/${name}`);

t.test('the packages ship little enough shell and awk to audit', async (t) => {
  const scripts = ['templates', 'rollback', 'packaging/deb']
    .flatMap(below)
    .filter((path) => statSync(path).isFile() && !/^templates\/completions\/|^packaging\/deb\/build$/.test(path))
    .map((path) => ({ path, text: readFileSync(path, 'utf8') }))
    .filter(({ path, text }) => /\.(sh|awk)$/.test(path) || /^(#!.*\/(ba)?sh|# shellcheck shell=)/.test(text));
  const paths = scripts.map(({ path }) => path);
  for (const name of ['sandbox-exec', 'launch.sh', 'launch.conf'])
    t.ok(paths.includes(`templates/launch/${name}`), name);
  const lines = scripts.reduce((sum, { text }) => sum + text.split('\n').length - 1, 0);
  t.ok(lines <= MOST_LINES, `${lines} lines`);
});
