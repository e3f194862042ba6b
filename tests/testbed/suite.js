// Runs test files several at a time, and prints TAP: suite.js [--unit] [FILE...]
// --unit leaves out tests/e2e, which needs root. tests/platforms runs only where it is named.
// tap's own command would spend seconds on a TypeScript loader for each file, whatever its language.
import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';
import t from 'tap';

const SECONDS_A_FILE = 600;
/** It may first have to build its system, and the virtual machine is often emulated. */
const SECONDS_A_PLATFORM = 1200;
/** These start first, so that no processor is left idle while the last file runs. */
const LONGEST = ['crash', 'probes', 'rollback', 'daemon', 'everyday', 'install', 'runs'];
/** An emulated machine needs both processors, or its services miss their own time limits. */
const ALONE = 'tests/platforms/systemd-apparmor.test.js';
const LONGEST_UNITS = ['tests/limits/files.test.ts', 'tests/host/run.test.ts', 'tests/trust/clients.test.ts'];

const everyFile = () =>
  readdirSync('tests', { recursive: true })
    .filter((path) => /\.test\.[jt]s$/.test(path) && !path.includes('node_modules/'))
    .map((path) => `tests/${path}`)
    .sort();

function rankOf(file) {
  const rank = LONGEST.findIndex((name) => file === `tests/e2e/${name}.test.js`);
  return rank >= 0 ? rank : LONGEST.length + Number(!file.startsWith('tests/e2e/') && !LONGEST_UNITS.includes(file));
}

/** In a bundle, each module must still find the files that lie beside its source. */
const ownLocation = {
  name: 'own location',
  setup: ({ onLoad }) =>
    onLoad({ filter: /\.[jt]s$/ }, ({ path }) => {
      const meta = { url: pathToFileURL(path), dirname: dirname(path), filename: path };
      const text = readFileSync(path, 'utf8');
      const contents = text.replace(/import\.meta\.(url|dirname|filename)/g, (_, key) => JSON.stringify(meta[key]));
      return { contents, loader: 'default' };
    }),
};

/** Node's arguments for a file. */
async function prepare(file) {
  if (!file.endsWith('.ts') && !readFileSync(file, 'utf8').includes('/src/')) return [file];
  const outfile = `.tap/compiled/${file}.mjs`;
  await build({
    entryPoints: [file],
    outfile,
    bundle: true,
    packages: 'external',
    platform: 'node',
    target: 'node20',
    format: 'esm',
    sourcemap: true,
    plugins: [ownLocation],
  });
  return ['--enable-source-maps', outfile];
}

const { values, positionals } = parseArgs({ options: { unit: { type: 'boolean' } }, allowPositionals: true });
const named = positionals.map((path) => relative('.', path));
const isNamed = (file) =>
  named.length === 0 ? !file.startsWith('tests/platforms/') : named.some((path) => `${file}/`.startsWith(`${path}/`));
const files = everyFile().filter((file) => isNamed(file) && !(values.unit && file.startsWith('tests/e2e/')));
const unknown = named.find((path) => !files.some((file) => `${file}/`.startsWith(`${path}/`)));
if (unknown !== undefined) throw new Error(`${unknown} is not a test file, and holds none`);
files.sort((a, b) => rankOf(a) - rankOf(b));

const commands = await Promise.all(files.map(prepare));
// A test often waits, for a timer or for another process.
t.jobs = Math.min(availableParallelism() + 1, values.unit ? Number.POSITIVE_INFINITY : 3);
t.setTimeout(0);
for (const [index, file] of files.entries()) {
  const seconds = file.startsWith('tests/platforms/') ? SECONDS_A_PLATFORM : SECONDS_A_FILE;
  const env = { ...process.env, TAP_TIMEOUT: seconds };
  t.spawn(process.execPath, commands[index], { env, timeout: seconds * 1000, buffered: file !== ALONE }, file);
}
